import type { MessageGetRequest, StreamConfig } from '../../protocol/api/stream.js'
import type { JetStreamApi } from './api.js'
import { JetStreamError } from './errors.js'
import { headerBlockOf, type StoredMessage } from './message.js'
import { getMessage } from './streams.js'

/**
 * One message by the cheapest way that is never behind the leader. Users of a bucket are often permitted direct gets
 * alone, but in a cluster any replica may answer those.
 */
export async function readMessage(
  api: JetStreamApi,
  config: StreamConfig,
  request: Pick<MessageGetRequest, 'seq' | 'last_by_subj'>,
): Promise<StoredMessage | undefined> {
  if (!config.allow_direct || config.num_replicas > 1) return getMessage(api, config.name, request)
  const endpoint = `${api.prefix}.DIRECT.GET.${config.name}`
  const reply = await (request.last_by_subj
    ? api.exchange(`${endpoint}.${request.last_by_subj}`, '')
    : api.exchange(endpoint, JSON.stringify(request)))
  const { status, fields: headers } = headerBlockOf(reply)
  if (status.startsWith('404')) return undefined
  if (status) throw new JetStreamError('jetstream_error', `Stream ${config.name} refused the request: ${status}`)

  // A republished message has fields of these names already. The server's own come last.
  const take = (name: string): string => {
    const at = headers.findLastIndex(([candidate]) => candidate === name)
    return at === -1 ? '' : headers.splice(at, 1)[0][1]
  }
  take('Nats-Stream')
  const [subject, seq, time] = ['Nats-Subject', 'Nats-Sequence', 'Nats-Time-Stamp'].map(take)
  return { subject, seq: Number(seq), time, headers, data: Buffer.from(reply.data) }
}
