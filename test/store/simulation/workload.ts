import { delivery } from './client.js'

const HOUR_NS = 3600e9

export const STREAMS = {
  LOG: { subjects: ['log.*'], allow_msg_ttl: true, duplicate_window: 24 * HOUR_NS, description: '0' },
  BUCKET: { subjects: ['key.*'], max_msgs_per_subject: 1 },
  QUEUE: { subjects: ['job.*'], retention: 'workqueue', duplicate_window: 24 * HOUR_NS },
}

const WEIGHTS = { log: 20, put: 14, job: 14, pull: 14, remove: 4, purge: 1, configure: 4 }

export const streamConfig = (name, changes = {}) => ({ name, storage: 'file', ...STREAMS[name], ...changes })

export const consumerRequest = (stream, name) => ({
  stream_name: stream,
  config: { durable_name: name, ack_policy: 'explicit', ack_wait: 30e9 },
})

/** Sends a mixed load without waiting for replies, and keeps the model up with those that come. */
export class Workload {
  constructor(
    private readonly life,
    private readonly model,
    private readonly random,
  ) {}

  step() {
    this[this.random.weighted(WEIGHTS)]()
  }

  log() {
    const ttlSeconds = this.random.chance(0.2) ? this.random.between(1, 90) : undefined
    this.publish(this.model.log, `log.${this.random.between(0, 3)}`, { ttlSeconds, hasId: this.random.chance(0.4) })
  }

  job() {
    this.publish(this.model.queue, 'job.a', { hasId: this.random.chance(0.4) })
  }

  put() {
    const subject = `key.${this.random.pick([0, 0, 0, this.random.between(1, 6)])}`
    const replaced = this.model.bucket.where((message) => message.subject === subject)
    for (const message of replaced) message.mayBeGone = true
    this.publish(this.model.bucket, subject, {
      onAck: () => replaced.forEach((message) => (message.mustBeGone = true)),
    })
  }

  remove() {
    const message = this.random.pick(this.model.log.where(({ seq, mayBeGone }) => seq && !mayBeGone))
    if (message === undefined) return
    message.mayBeGone = true
    const erases = this.random.chance(0.3)
    this.life.client.ask('$JS.API.STREAM.MSG.DELETE.LOG', { seq: message.seq, no_erase: !erases }, () => {
      Object.assign(message, { mustBeGone: true, isErased: erases })
    })
  }

  purge() {
    const { log } = this.model
    const purge = { subject: `log.${this.random.between(0, 3)}` }
    const purged = log.where(({ subject }) => subject === purge.subject)
    for (const message of purged) message.mayBeGone = true
    log.purgesUnderWay.add(purge)
    const onSuccess = () => purged.forEach((message) => (message.mustBeGone = true))
    const onEnd = () => log.purgesUnderWay.delete(purge)
    this.life.client.ask('$JS.API.STREAM.PURGE.LOG', { filter: purge.subject }, onSuccess, { onEnd })
  }

  pull() {
    const stream = this.random.pick([this.model.log, this.model.queue])
    const request = JSON.stringify({ batch: this.random.between(1, 5), no_wait: true })
    const { paused } = this.model.registers
    const allowedBefore = paused.allowed
    const wasPaused = stream === this.model.log && !allowedBefore.includes(false)
    this.life.client.send(`$JS.API.CONSUMER.MSG.NEXT.${stream.name}.C`, request, (message) => {
      if (!message.reply) return
      this.model.expect(!wasPaused || paused.allowed !== allowedBefore, 'a paused consumer delivered')
      this.answer(stream, this.delivered(stream, delivery(message)), message.reply)
    })
  }

  /** Checks a delivery against all that was confirmed about its message. */
  delivered(stream, { text, count, seq }) {
    const message = stream.messages.get(text)
    const label = `${stream.name} ${seq}`
    this.model.expect(!message.isAcked, `${label} was delivered after its ack was confirmed`)
    this.model.expect(!message.mustBeGone, `${label} was delivered after it was removed`)
    this.model.expect(count > message.deliveriesKept, `${label} had its delivery count set back to ${count}`)
    this.model.expect(
      this.life.clock.wallMs() >= message.notBeforeMs,
      `${label} came back before its nak delay was over`,
    )
    message.deliveriesSeen = count
    return message
  }

  configure() {
    const name = this.random.pick(Object.keys(this.model.registers))
    const register = this.model.registers[name]
    if (register.isBusy) return
    const value =
      name === 'description' ? String(++this.model.counter) : this.random.chance(name === 'paused' ? 0.3 : 0.5)
    const [subject, body] = {
      description: ['STREAM.UPDATE.LOG', streamConfig('LOG', { description: value })],
      paused: ['CONSUMER.PAUSE.LOG.C', value ? { pause_until: '2040-01-01T00:00:00Z' } : {}],
      extraStream: value ? ['STREAM.CREATE.EXTRA', streamConfig('EXTRA')] : ['STREAM.DELETE.EXTRA', ''],
      extraConsumer: value ? ['CONSUMER.CREATE.LOG.X', consumerRequest('LOG', 'X')] : ['CONSUMER.DELETE.LOG.X', ''],
    }[name]
    register.isBusy = true
    // A creation that fails is undone, even if it met something older.
    register.allowed = [...register.allowed, value, ...(name.startsWith('extra') ? [false] : [])]
    const onEnd = () => (register.isBusy = false)
    this.life.client.ask(`$JS.API.${subject}`, body, () => (register.allowed = [value]), { onEnd })
  }

  private publish(stream, subject, { ttlSeconds = undefined, hasId = false, onAck = () => {} }) {
    const { clock, client } = this.life
    const number = ++this.model.counter
    const payload = `<${number}>${'x'.repeat(this.random.pick([0, 30, 200, 700]))}`
    const ttlMs = (ttlSeconds ?? Infinity) * 1000
    const id = hasId ? `id-${number}` : undefined
    const message = stream.add(subject, payload, { id, mayExpireAtMs: clock.wallMs() + ttlMs, ttlMs })
    const headers = { ...(id && { 'Nats-Msg-Id': id }), ...(ttlSeconds && { 'Nats-TTL': ttlSeconds }) }
    const acknowledge = ({ seq }) => {
      this.model.expect(seq > stream.highestAckedSeq, `${stream.name} used sequence ${seq} again`)
      stream.highestAckedSeq = message.seq = seq
      message.mustExpireAtMs = clock.wallMs() + ttlMs
      onAck()
    }
    client.ask(subject, payload, acknowledge, { headers })
  }

  private answer(stream, message, reply) {
    const { client, clock } = this.life
    const how = this.random.weighted({ ack: 6, nak: 2, nothing: 2 })
    const count = message.deliveriesSeen
    if (how === 'ack') {
      message.mayBeAcked = true
      message.mayBeGone ||= stream === this.model.queue
      client.send(reply, '+ACK', ({ headers }) => {
        if (headers) return
        message.isAcked = true
        message.mustBeGone ||= stream === this.model.queue
      })
    } else if (how === 'nak') {
      const delayMs = this.random.pick([1000, 100_000])
      const notBeforeMs = clock.wallMs() + delayMs
      client.send(reply, `-NAK {"delay":${delayMs * 1e6}}`, ({ headers }) => {
        if (headers) return
        message.deliveriesKept = count
        if (message.deliveriesSeen === count) message.notBeforeMs = notBeforeMs
      })
    }
  }
}
