import { systemCodeOf } from '../failure.js'

export type StoreErrorCode = 'disk-full' | 'io' | 'locked' | 'newer-format' | 'damaged' | 'too-large' | 'closed'

export const NO_SPACE = 'no space left on device'

export class StoreError extends Error {
  override readonly name = 'StoreError'

  constructor(
    readonly code: StoreErrorCode,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options)
  }
}

/** Wraps a failure of the file system. Anything else is a defect, and is thrown on. */
export function diskError(cause: unknown): StoreError {
  if (cause instanceof StoreError) return cause
  const code = systemCodeOf(cause)
  if (code === undefined || code.startsWith('ERR_')) throw cause
  if (code === 'ENOSPC' || code === 'EDQUOT') return new StoreError('disk-full', NO_SPACE, { cause })
  return new StoreError('io', (cause as Error).message, { cause })
}
