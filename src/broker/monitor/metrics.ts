import type { JetStream } from '../../jetstream/jetstream.js'
import { Exposition, type Labels, type Sample } from '../../protocol/prometheus.js'
import type { HeapStatus } from '../../store/heap-guard.js'
import { LATENCY_BOUNDS_MS, type LatencyRecord } from '../../timers/latency-record.js'
import type { Roster } from '../connection/roster.js'
import { type Identity, MIDGE_VERSION, SERVER_VERSION } from '../identity.js'
import { subscriptionCount } from './subsz.js'
import type { Vitals } from './vitals.js'

function addLatency(out: Exposition, name: string, help: string, record: LatencyRecord): void {
  out.histogram(name, help, LATENCY_BOUNDS_MS, [[{}, record]])
}

export function metrics(
  server: Identity,
  connections: Roster,
  vitals: Vitals,
  jetstream: JetStream | undefined,
  heap: HeapStatus,
): string {
  const out = new Exposition()
  const traffic = connections.traffic()
  const { user, system } = process.cpuUsage()
  const identity = {
    server_id: server.id,
    server_name: server.name,
    version: MIDGE_VERSION,
    nats_version: SERVER_VERSION,
  }

  out.add('info', 'Which broker this is.', [[identity, 1]])
  out.add('start_time_seconds', 'When it started, since the epoch.', server.startedAtUs / 1e6)
  out.add('cpu_seconds_total', 'Processor time that the process has used.', (user + system) / 1e6)
  out.add('resident_memory_bytes', 'Resident memory of the process.', process.memoryUsage.rss())
  out.add('heap_used_bytes', 'The old generation of the JavaScript heap, garbage included.', heap.usedBytes)
  out.add('heap_full_bytes', 'How much may be live before the heap counts as full.', heap.fullBytes)
  out.add('heap_limit_bytes', 'Where the process would abort.', heap.limitBytes)
  out.add('heap_full', '1 while what would grow the heap is refused.', heap.level === 'ok' ? 0 : 1)
  out.add('heap_refusals_total', 'What was refused for that reason.', heap.refusals)
  out.add('connections', 'Open client connections.', connections.size)
  out.add('accepted_connections_total', 'Client connections ever accepted.', connections.total)
  out.add('subscriptions', "Clients' subscriptions.", subscriptionCount(connections.values()))
  out.add('slow_consumers_total', 'Clients cut off for not reading.', connections.slowConsumers)
  out.add('received_messages_total', 'Messages from clients.', traffic.inMessages)
  out.add('received_bytes_total', 'Their headers and payloads.', traffic.inBytes)
  out.add('sent_messages_total', 'Messages to clients.', traffic.outMessages)
  out.add('sent_bytes_total', 'Their headers and payloads.', traffic.outBytes)
  out.add('pending_timers', 'Timers that wait to fire.', vitals.pendingTimers)
  out.add(
    'event_loop_utilization',
    'The share of the last second that the event loop was busy.',
    vitals.eventLoopUtilization,
  )
  addLatency(out, 'timer_lag_seconds', 'How late a timer fires, probed ten times a second.', vitals.timerLag)
  addLatency(
    out,
    'event_loop_delay_seconds',
    'The longest stall of the event loop in each second.',
    vitals.eventLoopDelay,
  )
  addLatency(out, 'sync_latency_seconds', 'How long each sync to disk took.', vitals.syncLatency)
  if (jetstream) addJetStream(out, jetstream)
  return out.text
}

function addJetStream(out: Exposition, jetstream: JetStream): void {
  const { memory, storage, api } = jetstream.stats()
  out.add('jetstream_memory_bytes', 'Bytes in memory streams.', memory)
  out.add('jetstream_storage_bytes', 'Bytes in file streams.', storage)
  out.add('jetstream_api_requests_total', 'JetStream API requests.', api.total)
  out.add('jetstream_api_errors_total', 'Those that were refused.', api.errors)

  const streams = jetstream.accounts.flatMap((owner) =>
    owner.listStreams().map((stream) => ({ stream, labels: { account: owner.name, stream: stream.name } })),
  )
  const states = streams.map(({ stream, labels }) => ({ labels, value: stream.info().state }))
  const consumers = streams.flatMap(({ stream, labels }) =>
    stream.consumers.visible.map((consumer) => ({
      labels: { ...labels, consumer: consumer.name },
      value: consumer.info(),
    })),
  )
  const each = <Value>(rows: { labels: Labels; value: Value }[], figureOf: (value: Value) => number): Sample[] =>
    rows.map(({ labels, value }) => [labels, figureOf(value)])

  out.add(
    'stream_messages',
    'Messages in a stream.',
    each(states, (state) => state.messages),
  )
  out.add(
    'stream_bytes',
    'Bytes in a stream.',
    each(states, (state) => state.bytes),
  )
  out.add(
    'stream_last_sequence',
    'The sequence of the last message stored.',
    each(states, (state) => state.last_seq),
  )
  out.add(
    'stream_consumers',
    'Consumers of a stream.',
    each(states, (state) => state.consumer_count),
  )
  out.add(
    'consumer_pending_messages',
    'Messages not yet delivered.',
    each(consumers, (info) => info.num_pending),
  )
  out.add(
    'consumer_ack_pending_messages',
    'Delivered and not acknowledged.',
    each(consumers, (info) => info.num_ack_pending),
  )
  out.add(
    'consumer_redelivered_messages',
    'Of those, delivered more than once.',
    each(consumers, (info) => info.num_redelivered),
  )
  out.add(
    'consumer_waiting_pulls',
    'Pull requests that wait for messages.',
    each(consumers, (info) => info.num_waiting),
  )
  out.add(
    'consumer_deliveries_total',
    'Deliveries, repeated ones included.',
    each(consumers, (info) => info.delivered.consumer_seq),
  )
}
