import { Duplex } from 'node:stream'
import { setImmediate as nextTurn } from 'node:timers/promises'

import { ServerOpParser } from '../../../src/protocol/server-op-parser.js'

/** A broker that is alive answers within far fewer turns, since nothing in a simulation waits for real time. */
const PATIENCE_TURNS = 5000

/** A client joined to a broker by a pair of streams, with no socket and no timer. */
export class SimulatedClient {
  private readonly handlers = []
  private readonly transport

  constructor(broker) {
    const parser = new ServerOpParser({
      onMsg: (message, sid) =>
        this.handlers[Number(sid)]({
          subject: message.subject(),
          reply: message.reply(),
          headers: message.headerBlock().toString(),
          text: message.text(),
        }),
      onInfo() {},
      onPing() {},
      onPong() {},
      onErr: (text) => this.errors.push(text),
      onProtocolError: (error) => this.errors.push(error),
    })
    this.transport = new Duplex({
      read() {},
      write(chunk, _encoding, done) {
        parser.feed(chunk, chunk.length)
        done()
      },
    })
    broker.accept(this.transport)
    this.transport.push('CONNECT {"verbose":false,"headers":true,"no_responders":true}\r\n')
  }

  errors = []

  /** `onReply` hears each reply, of which there may be none or many. */
  send(subject, body, onReply, headers = {}, replyEnd = '') {
    const sid = this.handlers.push(onReply) - 1
    const reply = `in.${sid}${replyEnd}`
    const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`)
    const block = lines.length > 0 ? `NATS/1.0\r\n${lines.join('')}\r\n` : ''
    const sizes = block ? `${block.length} ${block.length + body.length}` : body.length
    this.transport.push(
      `SUB ${reply} ${sid}\r\n${block ? 'HPUB' : 'PUB'} ${subject} ${reply} ${sizes}\r\n${block}${body}\r\n`,
    )
  }

  /** `onSuccess` hears a JSON reply that is not an error, and `onEnd` any reply. */
  ask(subject, body, onSuccess, { headers = {}, onEnd = () => {} } = {}) {
    const onReply = ({ text }) => {
      const reply = text ? JSON.parse(text) : { error: { description: 'no responders' } }
      if (!reply.error) onSuccess(reply)
      onEnd(reply)
    }
    this.send(subject, typeof body === 'string' ? body : JSON.stringify(body), onReply, headers)
  }

  /** The JSON reply, error or not. */
  async request(subject, body = {}, headers = {}) {
    let answer
    this.ask(subject, body, () => {}, { headers, onEnd: (reply) => (answer = reply) })
    await turnsUntil(() => answer, `a reply to ${subject}`)
    return answer
  }

  async api(subject, body = {}) {
    const reply = await this.request(`$JS.API.${subject}`, body)
    if (reply.error) throw new Error(`${subject}: ${reply.error.description}`)
    return reply
  }

  /** Every message that is ready, from a pull that does not wait. */
  async pull(stream, consumer, batch = 10_000) {
    const messages = []
    let isOver = false
    this.send(
      `$JS.API.CONSUMER.MSG.NEXT.${stream}.${consumer}`,
      JSON.stringify({ batch, no_wait: true }),
      (message) => {
        if (message.reply) messages.push(delivery(message))
        isOver = !message.reply || messages.length === batch
      },
    )
    await turnsUntil(() => isOver, `the end of a pull from ${stream}`)
    return messages
  }
}

export function delivery(message) {
  const [count, seq] = message.reply.split('.').slice(-5).map(Number)
  return { ...message, count, seq }
}

export async function turnsUntil(probe, what) {
  for (let turns = 0; !probe(); turns++) {
    if (turns === PATIENCE_TURNS) throw new Error(`Gave up waiting for ${what}`)
    await nextTurn()
  }
}
