// What is fetched about one row, when it is opened. None of it creates a consumer or changes anything else.
import { Failure } from '../../failure.js'
import type { SubscriptionDetail } from '../../protocol/monitor.js'
import type { BodyCodec } from '../bodies/codec.js'
import type { JetStreamApi } from '../jetstream/api.js'
import { explainConsumer } from '../jetstream/diagnose-consumer.js'
import type { Finding } from '../jetstream/finding.js'
import type { StoredMessage } from '../jetstream/message.js'
import { scanBackwards } from '../jetstream/stream-scan.js'
import type { ConsumerRow, StreamRow } from './jetstream-rows.js'
import type { Observer } from './observer.js'
import type { ConnectionRow } from './server-rows.js'

const MESSAGES_SHOWN = 25
const MESSAGE_BYTES_MAX = 4 * 1024 * 1024

export interface Inspector {
  /** For the bodies that it reads. */
  codec?: BodyCodec
  subscriptions(connection: ConnectionRow): Promise<SubscriptionDetail[]>
  /** Throws unless the connection is in the row's account, where its name means the same thing. */
  apiFor(row: { account: string }): JetStreamApi
  /** Newest first. */
  latestMessages(stream: StreamRow): Promise<StoredMessage[]>
  explain(consumer: ConsumerRow): Promise<Finding[]>
}

export function inspectorOf(observer: Observer, codec?: BodyCodec): Inspector {
  const { source, api, account } = observer.access
  const apiOf = (row: { account: string }): JetStreamApi | undefined => (row.account === account ? api : undefined)
  const apiFor = (row: { account: string }): JetStreamApi => {
    const reader = apiOf(row)
    if (reader) return reader
    const how = api ? `connect as a user of account ${row.account}` : 'add -s with the address of the same server'
    throw new Failure(`To read its messages or to change it, ${how}.`, { code: 'out_of_reach' })
  }
  return {
    async subscriptions({ server: name, cid }) {
      const server = observer.readings.find((one) => one.name === name)
      const page = server && (await source.connz(server, { cid, subscriptions_detail: true }))
      return page?.connections?.[0]?.subscriptions_list_detail ?? []
    },
    codec,
    apiFor,
    latestMessages: async (stream) => readLatest(apiFor(stream), stream),
    async explain(consumer) {
      const reader = apiOf(consumer)
      // From outside its account, the findings that need no look at the stream's messages are all there is.
      return reader ? (await explainConsumer(reader, consumer.stream, consumer.name)).findings : consumer.findings
    },
  }
}

async function readLatest(api: JetStreamApi, stream: StreamRow): Promise<StoredMessage[]> {
  const found: StoredMessage[] = []
  let bytes = 0
  for await (const message of scanBackwards(api, stream.name)) {
    if (found.push(message) === MESSAGES_SHOWN || (bytes += message.data.length) > MESSAGE_BYTES_MAX) break
  }
  return found
}
