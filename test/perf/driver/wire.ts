import { once } from 'node:events'
import { connect } from 'node:net'

import { ServerOpParser } from '../../../src/protocol/server-op-parser.js'

const READ_SIZE = 256 * 1024

/**
 * The benchmark's own connection, the same for both servers. It does as little as it can: with two cores, whatever
 * the driver spends is taken from the server under test.
 */
export class Wire {
  onMsg = () => {}
  /** Called after each read, to write what its messages caused. */
  onRead = () => {}
  /** If set, input is only counted, not parsed. */
  onBytes = undefined
  pongs = []

  static async open(port) {
    const wire = new Wire(port)
    await once(wire.socket, 'connect')
    wire.write('CONNECT {"verbose":false,"pedantic":false,"headers":true,"no_responders":true}\r\n')
    await wire.flush()
    return wire
  }

  constructor(port) {
    const { promise, reject } = withResolvers()
    /** Rejects if the server ends the connection or complains. */
    this.failed = promise
    promise.catch(() => {})
    const parser = new ServerOpParser({
      onMsg: (message, sid) => this.onMsg(message, sid),
      onInfo() {},
      onPing: () => this.write('PONG\r\n'),
      onPong: () => this.pongs.shift()(),
      onErr: (text) => reject(new Error(text)),
      onProtocolError: reject,
    })
    const callback = (size, buffer) => {
      if (this.onBytes) return void this.onBytes(size, buffer)
      parser.feed(buffer, size)
      this.onRead()
    }
    this.socket = connect({ port, host: '127.0.0.1', noDelay: true, onread: { buffer: sharedReadBuffer, callback } })
    this.socket.on('error', reject).on('close', () => reject(new Error('the server closed the connection')))
  }

  write(data) {
    return this.socket.write(data)
  }

  flush() {
    this.write('PING\r\n')
    return this.until((resolve) => this.pongs.push(resolve))
  }

  /** A promise that also fails with the connection. */
  until(executor) {
    return Promise.race([new Promise(executor), this.failed])
  }

  async api(subject, body = {}) {
    const json = JSON.stringify(body)
    this.write(`SUB api.reply 99\r\nUNSUB 99 1\r\nPUB $JS.API.${subject} api.reply ${json.length}\r\n${json}\r\n`)
    const reply = await this.until((resolve) => (this.onMsg = (message) => resolve(JSON.parse(message.text()))))
    if (reply.error) throw new Error(`${subject}: ${reply.error.description}`)
    return reply
  }

  close() {
    this.socket.destroy()
  }
}

const sharedReadBuffer = Buffer.allocUnsafe(READ_SIZE)

function withResolvers() {
  let reject
  const promise = new Promise((_, rejectPromise) => (reject = rejectPromise))
  return { promise, reject }
}

/** Frames of equal size, made once, so that sending any run of them is one write. */
export class Frames {
  constructor(count, frameAt) {
    this.count = count
    this.bytes = Buffer.from(Array.from({ length: count }, (_, index) => frameAt(index)).join(''), 'latin1')
    this.frameSize = this.bytes.length / count
    this.next = 0
  }

  /** Sends the next frames, starting over after the last. */
  send(wire, count) {
    while (count > 0) {
      const run = Math.min(count, this.count - this.next)
      wire.write(this.bytes.subarray(this.next * this.frameSize, (this.next + run) * this.frameSize))
      this.next = (this.next + run) % this.count
      count -= run
    }
  }
}

export const padded = (index) => String(index).padStart(6, '0')

export const pub = (subject, reply, size) =>
  `PUB ${subject} ${reply ? `${reply} ` : ''}${size}\r\n${'x'.repeat(size)}\r\n`
