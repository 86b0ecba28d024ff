import type { AccountStatz, Connz, ConnzOptions, SystemReply, Traffic } from '../../protocol/monitor.js'
import { formatTimestamp } from '../../protocol/timestamp.js'
import type { JetStreamApi } from '../jetstream/api.js'
import { listConsumers } from '../jetstream/consumers.js'
import { isRefusal, JetStreamError, unlessRefused } from '../jetstream/errors.js'
import { listStreams } from '../jetstream/streams.js'
import {
  byName,
  type Endpoint,
  identityOf,
  type MonitorSource,
  type ServerReading,
  type Silent,
  type StreamList,
  type StreamReading,
} from './source.js'
import { askOneOfAll, gather, isOutOfReach, systemOnly } from './system-requests.js'

const LISTINGS_IN_FLIGHT = 8

/** What any user may ask: its own account's connections and traffic, and the JetStream API. */
export class AccountSource implements MonitorSource {
  readonly kind = 'account'
  private mayAskForTraffic = true
  private serverWithoutJetStream: string | undefined

  constructor(
    private readonly api: JetStreamApi,
    private readonly account: string,
  ) {}

  async servers(): Promise<ServerReading[]> {
    const { nc, timeoutMs } = this.api
    const isAlone = nc.info?.cluster === undefined
    const replies = this.mayAskForTraffic
      ? await gather<SystemReply<AccountStatz>>(
          nc,
          '$SYS.REQ.ACCOUNT.PING.STATZ',
          { include_unused: true },
          timeoutMs,
          () => isAlone,
        ).catch((error: unknown) => (isOutOfReach(error) ? [] : Promise.reject(error)))
      : []
    if (replies.length === 0) {
      // Asking again would put a permissions error in the server's log at every poll.
      this.mayAskForTraffic = false
      const { server_id: id = '', server_name: name = '', host = '', version = '', cluster } = nc.info ?? {}
      return [{ id, name, host, version, cluster, now: this.now() }]
    }
    return replies
      .map(({ reply: { server, data } }): ServerReading => {
        const share = data?.account_statz?.[0]
        return {
          ...identityOf(server),
          connections: share?.conns ?? 0,
          subscriptions: share?.num_subscriptions ?? 0,
          slow_consumers: share?.slow_consumers ?? 0,
          received: withClients(share?.received),
          sent: withClients(share?.sent),
        }
      })
      .sort(byName)
  }

  connz(server: ServerReading, options: ConnzOptions): Promise<Connz> {
    return this.ask(server, 'connz', options)
  }

  async ask<Data>(server: ServerReading, endpoint: Endpoint, options: object): Promise<Data> {
    if (endpoint !== 'connz' && endpoint !== 'accstatz') throw systemOnly(`read ${endpoint}`, { hasMonitor: true })
    const subject = `$SYS.REQ.ACCOUNT.PING.${endpoint === 'connz' ? 'CONNZ' : 'STATZ'}`
    return askOneOfAll(this.api.nc, subject, server, options, this.api.timeoutMs)
  }

  async streams(): Promise<StreamList | undefined> {
    const { server_id: serverId, jetstream: isOffered } = this.api.nc.info ?? {}
    if (serverId === this.serverWithoutJetStream) return undefined
    const listing = await listStreams(this.api).catch((error: unknown) => {
      const code = error instanceof JetStreamError ? error.code : undefined
      const isAbsent = code === 'no_responders' || (code === 'timeout' && !isOffered)
      // While anybody subscribes to `>`, as the view of subjects does, asking again would wait out the timeout.
      if (isAbsent && !isOffered && !this.api.isRemote) this.serverWithoutJetStream = serverId
      return isAbsent || isRefusal(error, 'notEnabled', 'notEnabledForAccount') ? undefined : Promise.reject(error)
    })
    if (!listing) return undefined
    const streams = listing.found.map((info): StreamReading => ({
      account: this.account,
      now: info.ts ?? this.now(),
      info,
      consumers: [],
    }))
    const { account } = this
    const silent = listing.missing.map((stream): Silent => ({ account, stream }))
    const waiting = streams.filter(({ info }) => info.state.consumer_count > 0).values()
    const work = async (): Promise<void> => {
      for (const stream of waiting) {
        const { name } = stream.info.config
        const consumers = await unlessRefused(listConsumers(this.api, name), 'streamNotFound')
        stream.consumers = consumers?.found ?? []
        silent.push(...(consumers?.missing ?? []).map((consumer) => ({ account, stream: name, consumer })))
      }
    }
    await Promise.all(Array.from({ length: LISTINGS_IN_FLIGHT }, work))
    const names = silent.map(({ stream, consumer }) => (consumer ? `${stream} › ${consumer}` : stream))
    return { streams, silent, lack: names.length > 0 ? `Not answering: ${names.join(', ')}.` : undefined }
  }

  private now(): string {
    return formatTimestamp(this.api.clock.wallUs())
  }
}

/** Less what passed between servers, which would count a message once for each hop. */
export function withClients(traffic: (Traffic & { routes?: Traffic; gateways?: Traffic }) | undefined): Traffic {
  const of = (unit: keyof Traffic): number =>
    (traffic?.[unit] ?? 0) - (traffic?.routes?.[unit] ?? 0) - (traffic?.gateways?.[unit] ?? 0)
  return { msgs: of('msgs'), bytes: of('bytes') }
}
