import { once } from 'node:events'
import { connect } from 'node:net'
import { connect as connectTls } from 'node:tls'

import { ServerOpParser } from '../../../src/protocol/server-op-parser.js'
import { maskedFrame, unframing, UPGRADE_REQUEST } from './websocket-frames.js'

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
  onInfo = () => {}
  pongs = []

  /** With `ca` it speaks TLS from the first byte, and with `websocket` in frames. Other options go into CONNECT. */
  static async open(port, { ca = undefined, websocket = false, ...fields } = {}) {
    const wire = new Wire(port, ca, websocket)
    await once(wire.socket, ca ? 'secureConnect' : 'connect')
    if (websocket) {
      wire.socket.write(UPGRADE_REQUEST)
      await wire.until((resolve) => (wire.onInfo = resolve))
    }
    const options = { verbose: false, pedantic: false, headers: true, no_responders: true, ...fields }
    wire.write(`CONNECT ${JSON.stringify(options)}\r\n`)
    await wire.flush()
    return wire
  }

  constructor(port, ca, websocket) {
    this.websocket = websocket
    const { promise, reject } = withResolvers()
    /** Rejects if the server ends the connection or complains. */
    this.failed = promise
    promise.catch(() => {})
    const parser = new ServerOpParser({
      onMsg: (message, sid) => this.onMsg(message, sid),
      onInfo: () => this.onInfo(),
      onPing: () => this.write('PONG\r\n'),
      onPong: () => this.pongs.shift()(),
      onErr: (text) => reject(new Error(text)),
      onProtocolError: reject,
    })
    const read = (size, buffer) => {
      if (this.onBytes) return void this.onBytes(size, buffer)
      parser.feed(buffer, size)
      this.onRead()
    }
    const onread = { buffer: sharedReadBuffer, callback: websocket ? unframing(read) : read }
    this.socket = (ca ? connectTls : connect)({ port, host: '127.0.0.1', ca, onread }).setNoDelay()
    this.socket.on('error', reject).on('close', () => reject(new Error('the server closed the connection')))
  }

  write(data) {
    return this.socket.write(this.websocket ? maskedFrame(data) : data)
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

export const hpub = (subject, headers, size) =>
  `HPUB ${subject} ${headers.length} ${headers.length + size}\r\n${headers}${'x'.repeat(size)}\r\n`
