import { types } from 'node:util'

export const ExitCode = { done: 0, failed: 1, usage: 2, gateFailed: 3, interrupted: 130 } as const

export interface FailureOptions {
  /** A stable snake_case name for scripts. */
  code?: string
  /** What the user can do about it. */
  nextStep?: string
  exitCode?: number
  /** More keys for the `error` object under `--json`. */
  details?: Record<string, unknown>
  cause?: unknown
}

/** Something that went wrong for a reason we can name: one line for the cause, and the next step if there is one. */
export class Failure extends Error {
  override readonly name: string = 'Failure'
  readonly code: string
  readonly nextStep: string | undefined
  readonly exitCode: number
  readonly details: Record<string, unknown> | undefined

  constructor(message: string, options: FailureOptions = {}) {
    super(message, 'cause' in options ? { cause: options.cause } : undefined)
    this.code = options.code ?? 'failed'
    this.nextStep = options.nextStep
    this.exitCode = options.exitCode ?? ExitCode.failed
    this.details = options.details
  }
}

export class UsageError extends Failure {
  override readonly name = 'UsageError'

  constructor(message: string, nextStep?: string) {
    super(message, { code: 'usage', exitCode: ExitCode.usage, nextStep })
  }
}

/** Ctrl-C stopped something that had no partial result to give. It ends the command without a message. */
export class Interrupted extends Failure {
  override readonly name = 'Interrupted'

  constructor() {
    super('Interrupted', { code: 'interrupted', exitCode: ExitCode.interrupted })
  }
}

/** Jest runs its tests in a realm of their own, where Node's errors are no instances of `Error`. */
export function isError(value: unknown): value is Error {
  return value instanceof Error || types.isNativeError(value)
}

export function messageOf(error: unknown): string {
  return isError(error) ? error.message : String(error)
}

/** The `ENOENT`-style code of an error from Node, or of what caused it. */
export function systemCodeOf(error: unknown): string | undefined {
  if (!isError(error)) return undefined
  const { code } = error as NodeJS.ErrnoException
  return typeof code === 'string' && /^[A-Z]/.test(code) ? code : systemCodeOf(error.cause)
}
