import { Failure, messageOf, systemCodeOf } from '../failure.js'
import { formatDuration } from '../timers/duration.js'
import type { ConnectionTarget } from './target.js'

const CHECK_ADDRESS = 'Check the address, and that the server is running.'

/** Says why a connection could not be made. */
export function connectFailure(error: unknown, target: ConnectionTarget): Failure {
  const name = error instanceof Error ? error.name : ''
  const systemCode = systemCodeOf(error) ?? ''
  const failure = (code: string, reason: string, nextStep?: string): Failure =>
    new Failure(`Cannot connect to ${target.servers.join(', ')}: ${reason}`, { code, nextStep, cause: error })

  if (name === 'AuthorizationError' || name === 'UserAuthenticationExpiredError') {
    return (target.user ?? target.token ?? target.jwt ?? target.seed)
      ? failure('not_authorized', `the server refused the credentials (${messageOf(error)})`)
      : failure('not_authorized', 'it needs credentials', 'Give --user and --password, --token, --creds or --nkey.')
  }
  if (messageOf(error).startsWith('nkeys:')) {
    const nextStep = 'Check the seed in --nkey, --creds or --seed: it has 58 letters and starts with SU.'
    return failure('bad_seed', `the nkey seed is damaged (${messageOf(error)})`, nextStep)
  }
  if (name === 'TimeoutError') {
    const nextStep = 'Check the address. A server that starts with the TLS handshake needs --tlsfirst.'
    return failure('connect_timeout', `no NATS server answered within ${formatDuration(target.timeoutMs)}`, nextStep)
  }
  if (systemCode === 'ECONNREFUSED') return failure('connection_refused', 'connection refused', CHECK_ADDRESS)
  if (/^(ENOTFOUND|EAI_AGAIN)$/.test(systemCode)) return failure('unknown_host', 'the host is unknown', CHECK_ADDRESS)
  if (/SELF_SIGNED|UNABLE_TO_(VERIFY|GET_ISSUER)/.test(systemCode)) {
    return failure('tls_failed', 'its certificate is not trusted', "Give its authority's certificate with --tlsca.")
  }
  if (/^ERR_(O?SSL|TLS)|CERT/.test(systemCode)) {
    const reason = (error as { reason?: string }).reason ?? messageOf(error)
    return failure('tls_failed', `TLS failed: ${reason}`, 'Check --tlscert, --tlskey and --tlsca.')
  }
  if (/unexpected response from server/.test(messageOf(error))) {
    return failure('not_nats', 'what answers there is not a NATS server', CHECK_ADDRESS)
  }
  const closed = error === undefined || /undefined error|^connection refused$/.test(messageOf(error))
  const nextStep =
    target.tls && !target.tls.cert ? 'It may want a client certificate: --tlscert and --tlskey.' : undefined
  return failure('connect_failed', closed ? 'the server closed the connection' : messageOf(error), nextStep)
}

/** Puts an error of the official client libraries in our words. They are told by name, so that none need be loaded. */
export function clientFailure(error: Error): Failure | undefined {
  const failure = (code: string, message: string, nextStep?: string, details?: Record<string, unknown>): Failure =>
    new Failure(message, { code, nextStep, details, cause: error })

  switch (error.name) {
    case 'TimeoutError':
      return failure('timeout', 'The server did not answer in time', 'A longer --timeout may help.')
    case 'NoResponders':
    case 'NoRespondersError':
      return noResponders((error as Error & { subject: string }).subject)
    case 'RequestError':
      return (error.cause instanceof Error && clientFailure(error.cause)) || connectionLost(error)
    case 'ClosedConnectionError':
    case 'ConnectionError':
      return connectionLost(error)
    case 'PermissionViolationError':
      return failure('permission_denied', error.message)
    case 'AuthorizationError':
    case 'UserAuthenticationExpiredError':
      return failure('not_authorized', error.message)
    case 'InvalidSubjectError':
    case 'InvalidArgumentError':
    case 'InvalidNameError':
      return failure('invalid_argument', error.message)
    case 'JetStreamNotEnabled':
      return jetStreamUnavailable()
    case 'StreamNotFoundError':
    case 'ConsumerNotFoundError':
    case 'JetStreamApiError': {
      const { code } = error as Error & { code: number }
      const name = { 10059: 'stream_not_found', 10014: 'consumer_not_found' }[code] ?? 'jetstream_error'
      return failure(name, `${error.message} (${code})`, undefined, { err_code: code })
    }
    default:
      return undefined
  }
}

export function noResponders(subject: string): Failure {
  if (/^\$JS\.(\w+\.)?API\./.test(subject)) return jetStreamUnavailable()
  return new Failure(`No responders are available on "${subject}"`, { code: 'no_responders' })
}

function jetStreamUnavailable(): Failure {
  const nextStep = 'Start the server with -js, enable it for the account, or check --js-domain.'
  return new Failure('JetStream is not available on this server', { code: 'jetstream_unavailable', nextStep })
}

function connectionLost(cause: Error): Failure {
  return new Failure('The connection to the server was lost', { code: 'connection_lost', cause })
}
