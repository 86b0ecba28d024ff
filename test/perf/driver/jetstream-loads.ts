import { ByteWriter } from '../../../src/protocol/bytes.js'
import { pullWithEmptyAcks } from './plain-puller.js'
import { Frames, padded, pub, Wire } from './wire.js'

const SIZE = 128
const KEYS = 10_000
const PULL_BATCH = 500
const ERROR_FIELD = '{"error"'

export async function withStream(port, config, work) {
  const wire = await Wire.open(port)
  wire.write('SUB _INBOX.perf.* 1\r\n')
  await wire.api(`STREAM.CREATE.${config.name}`, { storage: 'file', ...config })
  const result = await work(wire)
  wire.onRead = () => {}
  await wire.api(`STREAM.DELETE.${config.name}`)
  wire.close()
  return result
}

const inbox = (index) => `_INBOX.perf.${padded(index)}`
const isPublishAck = (message) =>
  message.headerSize === 0 && message.bytes[message.start + 2] !== ERROR_FIELD.charCodeAt(2)

/** Keeps `inFlight` requests open until the count or the time is up. Returns replies a second. */
export async function pipeline(
  wire,
  frames,
  { inFlight, count = Infinity, durationMs = Infinity, isGood = isPublishAck },
) {
  const startedAtMs = performance.now()
  let sent = 0
  let answered = 0
  await wire.until((resolve, reject) => {
    wire.onMsg = (message) =>
      isGood(message) ? answered++ : reject(new Error(`${message.headerBlock()}${message.text()}`))
    wire.onRead = () => {
      const isOver = sent === count || performance.now() - startedAtMs > durationMs
      if (isOver) return answered === sent && resolve()
      const more = Math.min(inFlight - (sent - answered), count - sent)
      frames.send(wire, more)
      sent += more
    }
    wire.onRead()
  })
  wire.onRead = () => {}
  return answered / ((performance.now() - startedAtMs) / 1000)
}

const STREAM = { name: 'PERF', subjects: ['perf'] }
const streamFrames = () => new Frames(4096, (index) => pub('perf', inbox(index), SIZE))

export function streamPublish(port, inFlight, durationMs) {
  return withStream(port, STREAM, (wire) => pipeline(wire, streamFrames(), { inFlight, durationMs }))
}

const BUCKET = {
  name: 'KV_PERF',
  subjects: ['$KV.PERF.>'],
  max_msgs_per_subject: 1,
  discard: 'new',
  allow_direct: true,
  allow_rollup_hdrs: true,
  deny_delete: true,
}
// A stride, so that keys are not visited in the order in which they were written.
const key = (index, stride = 1) => `$KV.PERF.${padded((index * stride) % KEYS)}`
const putFrames = () => new Frames(KEYS, (index) => pub(key(index), inbox(index), SIZE))

export function kvPut(port, durationMs) {
  return withStream(port, BUCKET, (wire) => pipeline(wire, putFrames(), { inFlight: 1000, durationMs }))
}

export function kvGet(port, durationMs) {
  return withStream(port, BUCKET, async (wire) => {
    await pipeline(wire, putFrames(), { inFlight: 1000, count: KEYS })
    const gets = new Frames(KEYS, (index) => pub(`$JS.API.DIRECT.GET.KV_PERF.${key(index, 7919)}`, inbox(index), 0))
    return pipeline(wire, gets, {
      inFlight: 1000,
      durationMs,
      isGood: (message) => message.size - message.headerSize === SIZE,
    })
  })
}

/** Fills a stream and gives it a consumer. Returns the seconds that `work` then takes to have it all acknowledged. */
async function timeConsumer(wire, { stored, config = {} }, work) {
  await pipeline(wire, streamFrames(), { inFlight: 1000, count: stored })
  await wire.api('CONSUMER.CREATE.PERF.C', {
    stream_name: 'PERF',
    config: { durable_name: 'C', ack_policy: 'explicit', ...config },
  })
  const startedAtMs = performance.now()
  await work()
  // The work is done only when the server has taken in the last ack.
  while ((await wire.api('CONSUMER.INFO.PERF.C')).num_ack_pending > 0);
  return (performance.now() - startedAtMs) / 1000
}

/** Pulls in batches. `answer` gives the body of the reply to each delivery. */
function pullInBatches(wire, deliveries, answer) {
  const request = JSON.stringify({ batch: PULL_BATCH, expires: 60e9 })
  const pull = `PUB $JS.API.CONSUMER.MSG.NEXT.PERF.C ${inbox(0)} ${request.length}\r\n${request}\r\n`
  const out = new ByteWriter(Buffer.allocUnsafe(1 << 20))
  let received = 0
  return wire.until((resolve, reject) => {
    wire.onMsg = (message) => {
      if (!message.hasReply) return reject(new Error(`${message.headerBlock()}`))
      out.text('PUB ')
      out.copy(message.bytes, message.replyStart, message.replyEnd)
      out.text(answer(message))
      if (++received % PULL_BATCH === 0 && received < deliveries) out.text(pull)
    }
    wire.onRead = () => {
      if (out.length > 0) wire.write(Buffer.from(out.bytes.subarray(0, out.length)))
      out.length = 0
      if (received === deliveries) resolve()
    }
    wire.write(pull)
  })
}

const ACK = ' 4\r\n+ACK\r\n'

const consumeRate = (port, count, pull) =>
  withStream(port, STREAM, async (wire) => count / (await timeConsumer(wire, { stored: count }, () => pull(wire))))

export const pullAndAck = (port, count) => consumeRate(port, count, (wire) => pullInBatches(wire, count, () => ACK))

export const pullAndAckPlainly = (port, count) =>
  consumeRate(port, count, () => pullWithEmptyAcks(port, 'PERF.C', count))

/** The 99th percentile, in milliseconds, of how late messages come back from nak delays spread over `spreadMs`. */
export function nakLateness(port, count, spreadMs) {
  const dueAtMs = new Float64Array(count + 1)
  const latenessMs = []
  const answer = (message) => {
    const seq = Number(message.reply().split('.').at(-4))
    if (dueAtMs[seq] > 0) {
      latenessMs.push(performance.now() - dueAtMs[seq])
      return ACK
    }
    // The first second is left free for the naks themselves.
    const delayMs = 1000 + (((seq * 7919) % count) / count) * spreadMs
    dueAtMs[seq] = performance.now() + delayMs
    const body = `-NAK {"delay":${Math.round(delayMs * 1e6)}}`
    return ` ${body.length}\r\n${body}\r\n`
  }
  return withStream(port, STREAM, async (wire) => {
    const config = { max_ack_pending: -1, ack_wait: 120e9 }
    await timeConsumer(wire, { stored: count, config }, () => pullInBatches(wire, count * 2, answer))
    return Float64Array.from(latenessMs).sort()[Math.floor(count * 0.99)]
  })
}
