import { pipeline, withStream } from './jetstream-loads.js'
import { Frames, hpub, padded, pub } from './wire.js'

const SIZE = 128
const BATCH = 500
const STREAM = { name: 'PERF', subjects: ['perf', 'perf.*'] }
const IN_FLIGHT = 1000

const withLines = (subject, reply, lines, size) =>
  hpub(`${subject} ${reply}`, `NATS/1.0\r\n${lines.join('\r\n')}\r\n\r\n`, size)

/** Batches of 500, two in flight. Only the commit asks for a reply. */
export function atomicPublish(port, durationMs) {
  const message = (id, seq) => {
    const lines = [`Nats-Batch-Id: ${id}`, `Nats-Batch-Sequence: ${seq}`]
    if (seq < BATCH) return withLines('perf', '', lines, SIZE)
    return withLines('perf', `_INBOX.perf.${id}`, [...lines, 'Nats-Batch-Commit: 1'], SIZE)
  }
  const batches = new Frames(8, (id) => Array.from({ length: BATCH }, (_, at) => message(id, at + 1)).join(''))
  return withStream(port, { ...STREAM, allow_atomic: true }, async (wire) => {
    return BATCH * (await pipeline(wire, batches, { inFlight: IN_FLIGHT / BATCH, durationMs }))
  })
}

/** One batch of `count` messages, acknowledged every 500 and sent two acks ahead. */
export function fastPublish(port, count) {
  const operationOf = (seq) => (seq === 1 ? 0 : seq === count ? 2 : 1)
  const frames = new Frames(count, (at) => {
    return pub('perf', `_INBOX.fast.b.${BATCH}.fail.${padded(at + 1)}.${operationOf(at + 1)}.$FI`, SIZE)
  })
  return withStream(port, { ...STREAM, allow_batched: true }, async (wire) => {
    wire.write('SUB _INBOX.fast.> 2\r\n')
    const startedAtMs = performance.now()
    let sent = 0
    const sendUpTo = (seq) => {
      const more = Math.min(seq, count) - sent
      frames.send(wire, more)
      sent += more
    }
    await wire.until((resolve, reject) => {
      wire.onMsg = (message) => {
        const reply = JSON.parse(message.text())
        if (reply.type === 'ack') sendUpTo(reply.seq + IN_FLIGHT)
        else if (reply.count === count) resolve()
        else reject(new Error(message.text()))
      }
      sendUpTo(1)
    })
    return count / ((performance.now() - startedAtMs) / 1000)
  })
}

export function increments(port, counters, durationMs) {
  const subject = (index) => `perf.${padded((index * 7919) % counters)}`
  const frames = new Frames(10_000, (at) => withLines(subject(at), `_INBOX.perf.${padded(at)}`, ['Nats-Incr: +1'], 0))
  return withStream(port, { ...STREAM, allow_msg_counter: true }, (wire) =>
    pipeline(wire, frames, { inFlight: IN_FLIGHT, durationMs }),
  )
}
