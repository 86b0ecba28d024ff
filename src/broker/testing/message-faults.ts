import type { PublishOptions } from '../../jetstream/bus.js'
import { ACK_PREFIX, ackTokens, FAST_BATCH_SUFFIX, isPositiveAck } from '../../protocol/ack-subject.js'
import { type ApiErrorBody, lookUpApiError } from '../../protocol/api/errors.js'
import { encodeHeaders } from '../../protocol/headers.js'
import type { MessageView } from '../../protocol/message.js'
import { filterCovers } from '../../protocol/subject.js'
import type { ApiFailure, ConsumerAckChoice, FaultSpec } from './fault-specs.js'

/** These are answered with a status, and never stop while a consumer runs, so they fail only when named. */
const DATA_REQUEST = /^\$JS\.API\.(CONSUMER\.MSG\.NEXT|DIRECT)\./

/** Whether a fault concerns a message that a client has published. */
export function concerns(
  spec: FaultSpec,
  message: MessageView,
  account: string,
  streamOf: (subject: string) => string | undefined,
): boolean {
  const subject = message.subject()
  if ('account' in spec && spec.account !== undefined && spec.account !== account) return false
  if ('subject' in spec && spec.subject !== undefined && !filterCovers(spec.subject, subject)) return false
  switch (spec.kind) {
    case 'drop':
    case 'delay':
      return true
    case 'lose_publish_acks': {
      // The reply subject of a fast batch carries its place in the batch.
      const stream = message.hasReply && !message.reply().endsWith(FAST_BATCH_SUFFIX) ? streamOf(subject) : undefined
      return stream !== undefined && stream === (spec.stream ?? stream)
    }
    case 'lose_consumer_acks':
      return subject.startsWith(ACK_PREFIX) && isPositiveAck(message.text()) && isAckFor(spec, subject)
    case 'fail_api':
      return subject.startsWith('$JS.API.') && (!DATA_REQUEST.test(subject) || DATA_REQUEST.test(spec.subject ?? ''))
    default:
      return false
  }
}

function isAckFor(choice: ConsumerAckChoice, subject: string): boolean {
  const [stream, consumer] = ackTokens(subject)
  return stream === (choice.stream ?? stream) && consumer === (choice.consumer ?? consumer)
}

/** What the API would have answered, had it failed. */
export function failedResponse({ error: given }: ApiFailure, subject: string): [payload: string, PublishOptions] {
  const asked = typeof given === 'number' ? { err_code: given } : given
  const known = lookUpApiError(asked.err_code ?? 0)
  const error: ApiErrorBody = {
    code: asked.code ?? known?.code ?? 500,
    err_code: asked.err_code ?? 0,
    description: asked.description ?? known?.description.replace(/\{\w+\}/g, 'injected fault') ?? 'injected fault',
  }
  if (DATA_REQUEST.test(subject)) return ['', { headers: encodeHeaders([], `${error.code} ${error.description}`) }]
  return [JSON.stringify({ type: 'io.nats.jetstream.api.v1.system_response', error }), {}]
}
