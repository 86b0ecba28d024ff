import { pipeline, withStream } from './jetstream-loads.js'
import { Frames } from './wire.js'

const STREAM = { name: 'PERF', subjects: ['plan.*', 'due'], allow_msg_schedules: true }
const FAR_AHEAD_MS = 3_600_000

/** Schedules whose body is the time at which they are due. */
function plans(prefix, count, dueMsOf) {
  return new Frames(count, (index) => {
    const id = String(index).padStart(7, '0')
    const dueMs = Math.round(dueMsOf(index))
    const headers = `NATS/1.0\r\nNats-Schedule: @at ${new Date(dueMs).toISOString()}\r\nNats-Schedule-Target: due\r\n\r\n`
    const body = String(dueMs)
    return `HPUB plan.${prefix}${id} _INBOX.perf.${id} ${headers.length} ${headers.length + body.length}\r\n${headers}${body}\r\n`
  })
}

const store = (wire, frames) => pipeline(wire, frames, { inFlight: 1000, count: frames.count })
const spread = (index, count) => ((index * 7919) % count) / count

function farAhead(count) {
  const nowMs = Date.now()
  return plans('a', count, (index) => nowMs + FAR_AHEAD_MS * (1 + spread(index, count)))
}

/** Schedules stored a second, each on a subject of its own. */
export function storeSchedules(port, count) {
  return withStream(port, STREAM, (wire) => store(wire, farAhead(count)))
}

/** The 99th percentile, in milliseconds, of how late a consumer gets `count` firings while `pending` others wait. */
export function scheduleLateness(port, { pending, count, spreadMs }) {
  return withStream(port, STREAM, async (wire) => {
    const rate = await store(wire, farAhead(pending))
    wire.write('SUB fired 2\r\n')
    const config = { name: 'C', deliver_subject: 'fired', filter_subject: 'due', ack_policy: 'none' }
    await wire.api('CONSUMER.CREATE.PERF.C', { stream_name: 'PERF', config })
    // None may be due before the last has been stored.
    const firstMs = Date.now() + 2000 + (4000 * count) / rate
    await store(
      wire,
      plans('b', count, (index) => firstMs + spreadMs * spread(index, count)),
    )
    const latenessMs = []
    await wire.until((resolve) => {
      wire.onRead = () => latenessMs.length === count && resolve()
      wire.onMsg = (message) => latenessMs.push(performance.timeOrigin + performance.now() - Number(message.text()))
    })
    return Float64Array.from(latenessMs).sort()[Math.floor(count * 0.99)]
  })
}
