import type { ConsumerInfo } from '../../protocol/api/consumer.js'
import type { StreamInfo } from '../../protocol/api/stream.js'
import type { Jsz, JszOptions } from '../../protocol/monitor.js'
import { type ServerReading, type StreamList, type StreamReading } from './source.js'
import { askEach } from './survey.js'

export type JszPage = Jsz<StreamInfo & { name: string; consumer_detail?: ConsumerInfo[] }>

const ACCOUNTS_PER_PAGE = 256

/** Every stream and consumer once. In a cluster each replica reports them, and only the leader's figures are current. */
export async function readStreamsFromJsz(
  servers: ServerReading[],
  jsz: (server: ServerReading, options: JszOptions) => Promise<JszPage>,
): Promise<StreamList | undefined> {
  const withJetStream = servers.filter((server) => server.jetstream?.config !== undefined)
  if (withJetStream.length === 0) return undefined

  const reports = await askEach(withJetStream, async (server) => {
    const pages: JszPage[] = []
    do {
      const offset = pages.length * ACCOUNTS_PER_PAGE
      const details = { accounts: true, streams: true, consumer: true, config: true }
      pages.push(await jsz(server, { ...details, offset, limit: ACCOUNTS_PER_PAGE }))
    } while (pages.length * ACCOUNTS_PER_PAGE < (pages[0].total ?? 0))
    return pages.map((page) => ({ server, page }))
  })

  const streams = new Map<string, StreamReading>()
  const consumersByStream = new Map<string, Map<string, ConsumerInfo>>()
  for (const { server, page } of reports.flat()) {
    for (const account of page.account_details ?? []) {
      for (const { consumer_detail: consumers = [], ...info } of account.stream_detail ?? []) {
        const key = `${server.jetstream?.config?.domain ?? ''} ${account.id} ${info.name}`
        if (!streams.has(key) || info.cluster?.leader === server.name) {
          streams.set(key, { account: account.name, now: page.now, info, consumers: [] })
        }
        const known = consumersByStream.get(key) ?? new Map<string, ConsumerInfo>()
        consumersByStream.set(key, known)
        for (const consumer of consumers) {
          // A follower knows neither the backlog nor who is pulling, so its word would make a consumer look stuck.
          const leader = consumer.cluster?.name && consumer.cluster.leader
          if (leader ? leader === server.name : !known.has(consumer.name)) known.set(consumer.name, consumer)
        }
      }
    }
  }
  const clusterSize = Math.max(...withJetStream.map(({ jetstream }) => jetstream?.meta?.cluster_size ?? 0))
  return {
    streams: [...streams].map(([key, stream]) => ({
      ...stream,
      consumers: [...(consumersByStream.get(key)?.values() ?? [])],
    })),
    readFrom: reports.length < clusterSize ? reports.map(([{ server }]) => server.name) : undefined,
    lack:
      reports.length < clusterSize
        ? `Only ${reports.length} of ${clusterSize} JetStream servers were read. What the others lead may be absent or behind.`
        : undefined,
  }
}
