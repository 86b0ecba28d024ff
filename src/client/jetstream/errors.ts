import { Failure } from '../../failure.js'
import { type ApiErrorBody, type ApiErrorName, errCodeOf } from '../../protocol/api/errors.js'

const SILENCES = ['timeout', 'no_responders', 'jetstream_unavailable', 'connection_lost']

const CODES: Partial<Record<ApiErrorName, string>> = {
  streamNotFound: 'stream_not_found',
  consumerNotFound: 'consumer_not_found',
  noMessageFound: 'message_not_found',
}

const NO_LEADER = 'The cluster is electing a leader, or most of its servers are down. Try again in a few seconds.'

/** A JetStream operation that failed for a reason that we can name. */
export class JetStreamError extends Failure {
  constructor(code: string, message: string, nextStep?: string, details?: Record<string, unknown>) {
    super(message, { code, nextStep, details })
  }
}

/** The server answered, and said no. */
export class ApiRefusal extends JetStreamError {
  readonly errCode: number

  constructor(
    readonly body: ApiErrorBody,
    nextStep: string | undefined = body.err_code === errCodeOf('clusterNotAvail') ? NO_LEADER : undefined,
  ) {
    const { err_code: errCode = 0, description } = body
    const name = (Object.keys(CODES) as ApiErrorName[]).find((known) => errCodeOf(known) === errCode)
    const code = (name && CODES[name]) ?? 'jetstream_error'
    super(code, errCode ? `${description} (${errCode})` : description, nextStep, { err_code: errCode })
    this.errCode = errCode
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
  return error instanceof JetStreamError && SILENCES.includes(error.code)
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
