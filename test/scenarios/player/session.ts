import { parseDuration } from '../../../src/timers/duration.js'
import { parseAckSubject, renderMessage } from './render.js'
import { parseValue } from './values.js'
import { Wire } from './wire.js'

const OWN_OUTPUT = ''

/** One connection's view of a scenario: what it has sent, and what has arrived since the last step. */
export class Session {
  readonly configs = new Map()
  readonly subscriptions = new Map()
  deliveries = []
  wire
  markMs = 0
  pinId = ''
  flowReply = ''
  snapshot
  /** How long after this step the server may still be sending by its own real-time clock. */
  lingerMs = 0
  private arrivals = []
  private stepNumber = 0
  private inboxCount = 0
  private pullCount = 0
  private readonly generatedNames = new Map()

  constructor(
    readonly target,
    readonly storage,
    public patienceMs,
  ) {}

  async connect() {
    this.subscriptions.clear()
    this.wire = await Wire.open(this.target.port(), (text) => this.print(text))
  }

  beginStep() {
    this.stepNumber++
    this.lingerMs = 0
  }

  parse(text) {
    return parseValue(text, (when) => this.timeOf(when))
  }

  timeOf(when) {
    return new Date(when === 'mark' ? this.markMs : this.target.nowMs() + parseDuration(when)).toISOString()
  }

  print(line, source = OWN_OUTPUT, order = '') {
    for (const [name, alias] of this.generatedNames) line = line.replaceAll(`"${name}"`, alias).replaceAll(name, alias)
    this.arrivals.push({ source, order, line })
  }

  /** Shows a name that the server made up as `<name1>`, `<name2>` and so on, which later steps may use. */
  alias(name) {
    if (!this.generatedNames.has(name)) this.generatedNames.set(name, `<name${this.generatedNames.size + 1}>`)
  }

  resolveAliases(command) {
    for (const [name, alias] of this.generatedNames) command = command.replaceAll(alias, name)
    return command.replaceAll('<pin>', this.pinId)
  }

  /** Servers keep order within a subscription only, so the output is grouped by subscription. */
  output() {
    const key = ({ source, order }) => `${source}\0${order}`
    return this.arrivals
      .toSorted((a, b) => Number(key(a) > key(b)) - Number(key(a) < key(b)))
      .map(({ source, line }) => (source === OWN_OUTPUT ? line : `${source}: ${line}`))
  }

  forgetOutput({ ownOnly = false } = {}) {
    this.arrivals = ownOnly ? this.arrivals.filter(({ source }) => source !== OWN_OUTPUT) : []
  }

  receive(message, source, context = {}) {
    const ack = parseAckSubject(message.reply)
    if (ack) this.deliveries.push({ ...ack, reply: message.reply })
    if (message.status.startsWith('100 Flow')) this.flowReply = message.reply
    if (!message.status) this.pinId = message.fields.find(([name]) => name === 'Nats-Pin-Id')?.[1] ?? this.pinId
    // Advisories of different kinds leave the server through different queues.
    const order = message.subject.startsWith('$JS.EVENT.') ? message.subject : ''
    this.print(renderMessage(message, { storage: this.storage, ...context }), source, order)
  }

  inbox(listener) {
    const subject = `_INBOX.${++this.inboxCount}`
    this.wire.subscribe(subject, listener)
    return subject
  }

  /** An inbox whose messages are labelled `pull <n>` once its own step is over. */
  pullInbox() {
    const [label, ownStep] = [`pull ${++this.pullCount}`, this.stepNumber]
    let previousStatus = ''
    return this.inbox((message) => {
      // How many heartbeats fit into a wait depends on the machine.
      if (message.status.startsWith('100') && message.status === previousStatus) return
      previousStatus = message.status
      this.receive(message, this.stepNumber === ownStep ? OWN_OUTPUT : label)
    })
  }

  /** Resolves with the first reply, or with undefined if none comes. `onReply` sees every reply. */
  request(subject, payload, { fields = [], onReply = (_message) => {} } = {}) {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, Math.max(this.patienceMs, 2000))
      const reply = this.inbox((message) => {
        onReply(message)
        clearTimeout(timer)
        resolve(message)
      })
      this.wire.publish(subject, payload, { reply, fields })
    })
  }

  /** Sends a request and prints its replies. */
  async show(subject, payload, { fields = [], context = {}, onReply = (_message) => {} } = {}) {
    const printReply = (message) => {
      onReply(message)
      this.receive(message, OWN_OUTPUT, context)
    }
    const reply = await this.request(subject, payload, { fields, onReply: printReply })
    if (!reply) this.print('no reply')
    return reply
  }

  async api(subject, body = undefined) {
    const reply = await this.request(`$JS.API.${subject}`, body ? JSON.stringify(body) : '')
    if (reply?.payload.length) return JSON.parse(reply.payload)
    return { error: { description: reply?.status ?? 'no reply' } }
  }
}
