import { Observer } from '../../../src/client/monitor/observer.js'
import { LatencyRecord } from '../../../src/timers/latency-record.js'
import { ManualClock } from '../../../src/timers/manual-clock.js'

const START = '2026-01-02T03:00:00Z'

/** A source whose figures are functions of a manual clock, behind a real observer. Tests change its fields. */
export function pretendServer() {
  const clock = new ManualClock({ start: new Date('2026-01-02T03:04:05Z') })
  const seconds = () => clock.nowMs() / 1000
  const now = () => new Date(clock.wallMs()).toISOString()
  const lag = new LatencyRecord(100)
  for (let sample = 1; sample <= 100; sample++) lag.add(sample === 100 ? 30 : sample / 50)

  const server = {
    clock,
    id: 'first',
    startedAtSeconds: 0,
    failure: undefined,
    polls: 0,
    subjectsWatched: false,
    clients: [
      { name: 'reader', perSecond: 0 },
      { name: 'checkout', perSecond: 1200 },
    ],
    consumers: [
      { name: 'DISPATCH', backlog: () => 0 },
      { name: 'EMAIL', backlog: () => 500, isAbandoned: true },
      { name: 'INVOICES', backlog: () => 1000 + 100 * seconds() },
      { name: 'ROLLUP', backlog: () => 9000 - 100 * seconds() },
    ],
  }
  const count = (perSecond) => perSecond * (seconds() - server.startedAtSeconds)

  const connection = ({ name, perSecond }, index) => ({
    ...{
      cid: index + 1,
      name,
      ip: '127.0.0.1',
      port: 50_000 + index,
      start: START,
      last_activity: now(),
      rtt: '250µs',
    },
    ...{ in_msgs: count(perSecond), in_bytes: count(perSecond * 100), out_msgs: 0, out_bytes: 0 },
    ...{ subscriptions: 1, pending_bytes: 0, lang: 'go', version: '1.0' },
  })
  const consumer = ({ name, backlog, isAbandoned }) => ({
    ...{ stream_name: 'ORDERS', name, created: START, ts: now(), config: { max_ack_pending: 1000 } },
    delivered: isAbandoned ? { consumer_seq: 0 } : { consumer_seq: 200 * seconds(), last_active: now() },
    ...{
      ack_floor: {},
      num_pending: backlog(),
      num_ack_pending: 0,
      num_redelivered: 0,
      num_waiting: isAbandoned ? 0 : 1,
    },
  })
  const stream = (name, config, consumers) => ({
    account: '$G',
    now: now(),
    consumers,
    info: {
      created: START,
      config: { name, subjects: ['orders.>'], storage: 'file', retention: 'limits', discard: 'new', ...config },
      state: {
        messages: 9600,
        bytes: 1e6,
        first_seq: 1,
        last_seq: 9600 + 300 * seconds(),
        last_ts: now(),
        consumer_count: consumers.length,
      },
    },
  })
  const source = {
    kind: 'system',
    async servers() {
      server.polls++
      if (server.failure) await server.failure()
      const timings = {
        timer_lag: lag.summary(),
        event_loop_delay: lag.summary(),
        sync_latency: new LatencyRecord(1).summary(),
      }
      return [
        {
          ...{ id: server.id, name: 'north', host: '127.0.0.1', version: '2.11.17', start: START, now: now() },
          ...{
            cpu: 12,
            cores: 2,
            mem: 64 * 2 ** 20,
            connections: server.clients.length,
            subscriptions: 2,
            slow_consumers: 0,
          },
          received: { msgs: count(1200), bytes: count(120_000) },
          sent: { msgs: count(600), bytes: count(60_000) },
          midge: { version: '1.0.0', pending_timers: 42, event_loop_utilization: 0.1, ...timings },
        },
      ]
    },
    async connz(_server, { offset, limit }) {
      const connections = server.clients
        .slice(offset, offset + limit)
        .map((client, index) => connection(client, offset + index))
      return { now: now(), total: server.clients.length, connections }
    },
    streams: async () => ({
      streams: [
        stream('ORDERS', { max_msgs: 10_000 }, server.consumers.map(consumer)),
        stream('KV_CFG', { max_msgs_per_subject: 5 }, []),
      ],
    }),
  }
  const observer = new Observer({ source, account: '$G' }, { clock, connectionsMax: 10_000, subjectFilter: '>' })
  server.backend = {
    poll: () => observer.poll(),
    watchSubjects: (wanted) => (server.subjectsWatched = wanted),
    operator: { readOnly: false },
    inspector: {
      subscriptions: async ({ name }) => [{ subject: `${name}.>`, qgroup: 'workers', msgs: 7 }],
      latestMessages: async () => [
        { seq: 9, subject: 'orders.new', time: now(), headers: [], data: Buffer.from('tea\x1b[2J') },
      ],
      explain: async ({ findings }) => findings,
    },
  }
  return server
}
