import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { Broker } from '../../src/broker/broker.js'
import { decodeHeaders, encodeHeaders } from '../../src/protocol/headers.js'
import { msToNs, parseDuration } from '../../src/timers/duration.js'
import { ManualClock } from '../../src/timers/manual-clock.js'

export const ns = (duration) => msToNs(parseDuration(duration))

/** A broker on two manual clocks, driven through an account's bus: no socket, and nothing to wait for but the disk. */
export class Rig {
  clock = new ManualClock()
  connectionClock = new ManualClock()
  errors = []
  accountName = '$G'
  broker
  private lastInbox = 0

  constructor(private readonly settings) {}

  async start() {
    const { clock, connectionClock } = this
    const log = (level, text) => level === 'error' && this.errors.push(text)
    this.broker = await Broker.start({ clock, connectionClock, log, ...this.settings })
    return this
  }

  async restart(downtime = 0) {
    await this.broker.close()
    await this.clock.advance(downtime)
    await this.start()
  }

  /** The same broker, seen from another account. */
  as(accountName) {
    return Object.assign(Object.create(this), { accountName })
  }

  get bus() {
    return this.broker.accounts.get(this.accountName).bus
  }

  settle() {
    return this.broker.jetstream.settled()
  }

  /** The returned list fills with what arrives. */
  listen(subject, onMessage = () => {}) {
    const received = []
    const subscription = this.bus.subscribe(subject, (view) => {
      const reply = view.reply()
      const [deliveries, seq] = reply.split('.').slice(-5).map(Number)
      const head = decodeHeaders(view.headerBlock())
      const payload = Buffer.from(view.payload())
      received.push({ subject: view.subject(), reply, seq, deliveries, payload, text: view.text(), ...head })
      onMessage(received.at(-1))
    })
    return Object.defineProperty(received, 'stop', { value: () => subscription.unsubscribe() })
  }

  request(subject, body = '', headers = {}) {
    const reply = `_INBOX.${++this.lastInbox}`
    const fields = Object.entries(headers)
    return new Promise((resolve, reject) => {
      const inbox = this.listen(reply, (message) => {
        inbox.stop()
        resolve(message)
      })
      const options = { reply, headers: fields.length > 0 ? encodeHeaders(fields) : undefined }
      if (!this.bus.publish(subject, body, options)) reject(new Error(`Nobody listens on ${subject}`))
    })
  }

  async publish(subject, body = '', headers = {}) {
    return JSON.parse((await this.request(subject, body, headers)).text)
  }

  async fill(count, subjectOf, body = 'x') {
    for (let index = 0; index < count; index++) this.bus.publish(subjectOf(index), body)
    await this.settle()
  }

  tryApi(subject, body = undefined) {
    return this.publish(`$JS.API.${subject}`, body ? JSON.stringify(body) : '')
  }

  async api(subject, body = undefined) {
    const response = await this.tryApi(subject, body)
    assert.equal(response.error, undefined)
    return response
  }

  addStream(name, config = {}) {
    return this.api(`STREAM.CREATE.${name}`, { name, subjects: [`${name.toLowerCase()}.>`], ...config })
  }

  async updateStream(name, changes) {
    const { config } = await this.api(`STREAM.INFO.${name}`)
    return this.api(`STREAM.UPDATE.${name}`, { ...config, ...changes })
  }

  addConsumer(stream, name, config = {}) {
    const body = { stream_name: stream, config: { durable_name: name, ack_policy: 'explicit', ...config } }
    return this.api(`CONSUMER.CREATE.${stream}.${name}`, body)
  }

  async state(stream) {
    await this.settle()
    return (await this.api(`STREAM.INFO.${stream}`)).state
  }

  async progress(stream, consumer) {
    await this.settle()
    return this.api(`CONSUMER.INFO.${stream}.${consumer}`)
  }

  /** Leaves a pull waiting, and returns the list that it fills. */
  async pull(stream, consumer, request) {
    const reply = `_INBOX.${++this.lastInbox}`
    const received = this.listen(reply)
    this.bus.publish(`$JS.API.CONSUMER.MSG.NEXT.${stream}.${consumer}`, JSON.stringify(request), { reply })
    await this.settle()
    return received
  }

  /** The messages that can be had now. */
  async fetch(stream, consumer, batch) {
    const received = await this.pull(stream, consumer, { batch, no_wait: true })
    received.stop()
    return received.filter((message) => message.status === '')
  }
}

/** A suite whose tests get `open`. What they open is closed afterwards, and must have left no error and no timer. */
export function rigSuite(name) {
  const rigs = []
  const test = suite(name, {})
  test.after.each(async () => {
    for (const rig of rigs.splice(0)) await rig.broker.close()
  })
  const define = (title, body) =>
    test(title, async () => {
      await body(async (settings = {}) => {
        rigs.push(await new Rig(settings).start())
        return rigs.at(-1)
      })
      for (const rig of rigs) {
        await rig.broker.close()
        assert.equal(rig.errors, [])
        assert.is(rig.clock.pendingTimers + rig.connectionClock.pendingTimers, 0, 'a timer outlived the broker')
      }
    })
  return Object.assign(define, { run: () => test.run() })
}

export const seqs = (messages) => messages.map((message) => message.seq)
