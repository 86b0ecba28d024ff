import { Failure } from '../../failure.js'
import type { Clock } from '../../timers/clock.js'
import { LatencyRecord } from '../../timers/latency-record.js'
import { isConnected } from '../connection.js'
import { roundTrip } from '../publisher.js'
import type { Access } from './access.js'
import { EventLog } from './event-log.js'
import { jetStreamEventSubjects, SERVER_EVENT_SUBJECTS } from './events.js'
import { JetStreamTracker, type JetStreamRows } from './jetstream-rows.js'
import { connectionRow, type LiveConnection } from './server-rows.js'
import { ServerTracker, type OwnTraffic } from './server-tracker.js'
import type { Snapshot, TimerRow } from './snapshot.js'
import { listConnections, type ServerReading, type Silent, type StreamList } from './source.js'
import { SubjectTap } from './subject-tap.js'
import { askEach } from './survey.js'
import { isOutOfReach } from './system-requests.js'
import { Memory, TrafficMeter } from './trends.js'
import { streamNames } from '../jetstream/streams.js'
import { OfflineTracker } from './offline-rows.js'

const ROUND_TRIPS_KEPT = 300
const FOR_MORE = 'connect as a user of the system account, or add --monitor URL'
const NO_CONNECTION = 'A monitoring port does not carry this. Add -s with the address of the same server.'

export interface ObserverOptions {
  clock: Clock
  /** The most connections to read from each server. */
  connectionsMax: number
  /** What the view of subjects listens to. */
  subjectFilter: string
  eventPrefix?: string
}

type Missing = Snapshot['missing']

/** Takes snapshots. It only reads, and apart from events it subscribes only when told to. */
export class Observer {
  private readonly servers = new ServerTracker()
  private readonly jetstream = new JetStreamTracker()
  private readonly offline = new OfflineTracker()
  private readonly connectionMeters = new Memory(() => new TrafficMeter())
  private readonly roundTrips = new LatencyRecord(ROUND_TRIPS_KEPT)
  private readonly events: EventLog | undefined
  private tap: SubjectTap | undefined
  private mayListConnections = true
  /** The latest readings, by which a row's server is found again. */
  readings: ServerReading[] = []

  constructor(
    readonly access: Access,
    private readonly options: ObserverOptions,
  ) {
    const { advisories, metrics } = jetStreamEventSubjects(options.eventPrefix)
    this.events =
      access.api && new EventLog(access.api.nc, options.clock, [...SERVER_EVENT_SUBJECTS, advisories, metrics])
  }

  watchSubjects(wanted: boolean): void {
    const { api, inbox } = this.access
    if (wanted && api && !api.nc.isClosed()) {
      this.tap ??= new SubjectTap(api.nc, this.options.clock, this.options.subjectFilter, inbox)
    } else {
      this.tap?.close()
      this.tap = undefined
    }
  }

  /** Fails if no server answers. Any other lack is reported in the snapshot's `missing`. */
  async poll(): Promise<Snapshot> {
    const { source, account } = this.access
    const { clock } = this.options
    await this.ping()
    const own = this.ownTraffic()
    const readings = (this.readings = await source.servers())
    const missing = this.standingLacks(readings)
    const [connections, jetstream] = await Promise.all([
      this.readConnections(readings, missing),
      this.readJetStream(readings, missing),
    ])
    const subjects = this.tap?.nextRound()
    if (subjects?.sampled)
      missing.subjects = 'Estimated: only the start of each interval is heard, to spare the server.'
    if (subjects?.refusal) missing.subjects = `${subjects.refusal}. Narrow it with --subjects.`
    if (this.events?.refusal) missing.events = 'This user may not subscribe to $SYS.> or $JS.EVENT.>.'
    return {
      time: new Date(clock.wallMs()).toISOString(),
      source: source.kind,
      account,
      ...this.servers.track(readings, own, clock.nowMs()),
      connections,
      ...jetstream,
      timers: this.timerRows(readings[0]),
      events: this.events?.rows() ?? [],
      subjects: subjects?.rows ?? [],
      missing,
    }
  }

  close(): void {
    this.watchSubjects(false)
    this.events?.close()
  }

  /** Fails at once while the connection is down, where a request would wait out its timeout. */
  private async ping(): Promise<void> {
    const { api, source } = this.access
    if (!api) return
    const { clock } = this.options
    const startedAtMs = clock.nowMs()
    try {
      if (!isConnected(api.nc)) throw new Failure('The connection is down', { code: 'connection_lost' })
      await roundTrip(api.nc, api.timeoutMs)
      this.roundTrips.add(clock.nowMs() - startedAtMs)
    } catch (error) {
      if (source.kind !== 'monitor') throw error
    }
  }

  private ownTraffic(): OwnTraffic | undefined {
    const connection = this.access.api?.nc
    if (!connection?.info) return undefined
    const { inMsgs, outMsgs, inBytes, outBytes } = connection.stats()
    const serverId = connection.info.server_id
    return { serverId, in_msgs: outMsgs, out_msgs: inMsgs, in_bytes: outBytes, out_bytes: inBytes }
  }

  private standingLacks([server]: ServerReading[]): Missing {
    const { api, source, account } = this.access
    const missing: Missing = {}
    if (!server.midge) {
      missing.timers =
        source.kind === 'account' && api?.nc.info && 'midge' in api.nc.info
          ? `For the broker's own timers, ${FOR_MORE}.`
          : 'nats-server does not report its timers. midge timer-lag --source broker measures them.'
    }
    if (!api) return { ...missing, events: NO_CONNECTION, subjects: NO_CONNECTION }
    if (source.kind === 'account') {
      missing.connections = `Only account ${account}. For all of them, ${FOR_MORE}.`
      missing.servers = `For CPU, memory and uptime, ${FOR_MORE}.`
      missing.events = 'JetStream events only. For connects and disconnects, connect as a user of the system account.'
    } else if (source.kind === 'system' && account !== '$G') {
      missing.events =
        "Server events only. For an account's JetStream events, connect as its user and add --monitor URL."
      missing.subjects = "The system account's only. For another's, connect as its user and add --monitor URL."
    }
    return missing
  }

  private async readConnections(readings: ServerReading[], missing: Missing): Promise<LiveConnection[]> {
    const { source, api } = this.access
    const limit = this.options.connectionsMax
    const lists = this.mayListConnections
      ? await askEach(readings, (server) => listConnections(source, server, { limit })).catch((error: Error) => {
          if (source.kind === 'account' && isOutOfReach(error)) this.mayListConnections = false
          missing.connections = `Connections could not be read: ${error.message}`
          return []
        })
      : []
    if (!this.mayListConnections) missing.connections = `This user may not list connections. To see them, ${FOR_MORE}.`
    const unread = lists.reduce((sum, list) => sum + Math.max(0, list.total - list.connections.length), 0)
    if (unread > 0)
      missing.connections = `${unread.toLocaleString('en-US')} more are not shown. --conns raises the limit.`

    this.connectionMeters.startPoll()
    const { server_id: ownServerId, client_id: ownId } = api?.nc.info ?? {}
    return lists.flatMap((list) => {
      const timeMs = Date.parse(list.now)
      return list.connections.map((detail) => {
        const rates = this.connectionMeters.of(`${detail.cid} ${list.server.id}`).read(detail, timeMs)
        const isSelf = detail.cid === ownId && list.server.id === ownServerId
        return Object.assign(connectionRow(list, detail), rates, { is_self: isSelf })
      })
    })
  }

  private async readJetStream(
    readings: ServerReading[],
    missing: Missing,
  ): Promise<JetStreamRows & Pick<Snapshot, 'offline'>> {
    const { source } = this.access
    const where = source.kind === 'account' ? 'for this account' : 'on this server, which needs -js for it'
    const list = await source.streams(readings).then(
      (found): StreamList => found ?? { streams: [], lack: `JetStream is not enabled ${where}.` },
      (error: Error) => error,
    )
    const lack = list instanceof Error ? `JetStream could not be read: ${list.message}` : list.lack
    if (lack) missing.streams = missing.consumers = missing.kv = lack
    const none = { streams: [], buckets: [], consumers: [] }
    // One failed poll does not end the trends.
    if (list instanceof Error) return { ...none, offline: this.offline.track(none, undefined) }
    const rows = this.jetstream.track(list.streams)
    const silent = list.readFrom ? await this.ownStreams() : list.silent
    return { ...rows, offline: this.offline.track(rows, { ...list, silent }) }
  }

  /** A server reports only the streams that it holds, but an account may ask for the names of all its own. */
  private async ownStreams(): Promise<Silent[]> {
    const { api, source, account } = this.access
    const names = api && source.kind === 'monitor' ? await streamNames(api).catch(() => []) : []
    return names.map((stream) => ({ account, stream }))
  }

  private timerRows({ midge }: ServerReading): TimerRow[] {
    const names = ['timer_lag', 'event_loop_delay', 'sync_latency'] as const
    const rows: TimerRow[] = midge ? names.map((name) => ({ name, ...midge[name] })) : []
    return this.access.api ? [...rows, { name: 'round_trip', ...this.roundTrips.summary() }] : rows
  }
}
