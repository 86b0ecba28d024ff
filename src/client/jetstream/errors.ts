import { type ApiErrorBody, type ApiErrorName, errCodeOf } from '../../protocol/api/errors.js'

/** A JetStream operation that failed. `code` is for scripts, `hint` the next step for a person. */
export class JetStreamError extends Error {
  override readonly name: string = 'JetStreamError'

  constructor(
    readonly code: string,
    message: string,
    readonly hint?: string,
  ) {
    super(message)
  }
}

/** The server answered, and said no. */
export class ApiRefusal extends JetStreamError {
  readonly errCode: number
  readonly status: number

  constructor({ code, err_code: errCode = 0, description }: ApiErrorBody) {
    super('jetstream', errCode ? `${description} (${errCode})` : description)
    this.errCode = errCode
    this.status = code
  }
}

export function isRefusal(error: unknown, ...reasons: ApiErrorName[]): error is ApiRefusal {
  return error instanceof ApiRefusal && reasons.map(errCodeOf).includes(error.errCode)
}

/** Whether the same request may work shortly: the server is restarting, or a leader is being elected. */
export function isTransient(error: unknown): boolean {
  if (error instanceof ApiRefusal) {
    return error.errCode === errCodeOf('clusterNotAvail') || /offline|no suitable peers/.test(error.message)
  }
  return error instanceof JetStreamError && (error.code === 'timeout' || error.code === 'no_responders')
}

/** Turns the given refusals into undefined. */
export async function unlessRefused<T>(request: Promise<T>, ...reasons: ApiErrorName[]): Promise<T | undefined> {
  try {
    return await request
  } catch (error) {
    if (isRefusal(error, ...reasons)) return undefined
    throw error
  }
}
