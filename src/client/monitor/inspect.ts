// What is fetched about one row, when it is opened. None of it creates a consumer or changes anything else.
import { Failure } from '../../failure.js'
import type { SubscriptionDetail } from '../../protocol/monitor.js'
import type { JetStreamApi } from '../jetstream/api.js'
import { explainConsumer } from '../jetstream/diagnose-consumer.js'
import type { Finding } from '../jetstream/finding.js'
import type { StoredMessage } from '../jetstream/message.js'
import { lastMessage } from '../jetstream/stream-scan.js'
import { nextMessage } from '../jetstream/streams.js'
import type { ConsumerRow, StreamRow } from './jetstream-rows.js'
import type { Observer } from './observer.js'
import type { ConnectionRow } from './server-rows.js'

const MESSAGES_SHOWN = 25
const MESSAGE_BYTES_MAX = 4 * 1024 * 1024

export interface Inspector {
  subscriptions(connection: ConnectionRow): Promise<SubscriptionDetail[]>
  /** Newest first. */
  latestMessages(stream: StreamRow): Promise<StoredMessage[]>
  explain(consumer: ConsumerRow): Promise<Finding[]>
}

export function inspectorOf(observer: Observer): Inspector {
  const { source, api, account } = observer.access
  const apiOf = (row: { account: string }): JetStreamApi | undefined => (row.account === account ? api : undefined)
  return {
    async subscriptions({ server: name, cid }) {
      const server = observer.readings.find((one) => one.name === name)
      const page = server && (await source.connz(server, { cid, subscriptions_detail: true }))
      return page?.connections?.[0]?.subscriptions_list_detail ?? []
    },
    async latestMessages(stream) {
      const reader = apiOf(stream)
      if (reader) return readLatest(reader, stream)
      const how = api ? `connect as a user of account ${stream.account}` : 'add -s with the address of the same server'
      throw new Failure(`To read its messages, ${how}.`, { code: 'out_of_reach' })
    },
    async explain(consumer) {
      const reader = apiOf(consumer)
      // From outside its account, the findings that need no look at the stream's messages are all there is.
      return reader ? (await explainConsumer(reader, consumer.stream, consumer.name)).findings : consumer.findings
    },
  }
}

/** The API only searches forwards, so a gap in the sequence is crossed by doubling a step back, then halving it. */
async function readLatest(api: JetStreamApi, stream: StreamRow): Promise<StoredMessage[]> {
  const newest = await lastMessage(api, stream.name)
  if (!newest) return []
  const found = [newest]
  let bytes = newest.data.length
  let requestsLeft = 8 * MESSAGES_SHOWN
  let stride = 1
  for (let below = newest.seq; below > stream.first_seq && requestsLeft-- > 0;) {
    if (found.length === MESSAGES_SHOWN || bytes > MESSAGE_BYTES_MAX) break
    const from = Math.max(stream.first_seq, below - stride)
    const message = await nextMessage(api, stream.name, from)
    if (!message || message.seq >= below) {
      below = from
      stride *= 2
    } else if (message.seq === below - 1) {
      found.push(message)
      bytes += message.data.length
      below = message.seq
      stride = 1
    } else {
      stride = Math.max(1, (below - message.seq) >> 1)
    }
  }
  return found
}
