import { once } from 'node:events'
import { connect } from 'node:net'

import { decodeHeaders, encodeHeaders } from '../../../src/protocol/headers.js'

/** A client that hides nothing: statuses, header order and reply subjects reach the listener as they were sent. */
export class Wire {
  private readonly listeners = new Map()
  private readonly pongs = []
  private unread = Buffer.alloc(0)
  private lastSid = 0

  static async open(port, onError) {
    const socket = connect({ host: '127.0.0.1', port, noDelay: true })
    await once(socket, 'connect')
    const wire = new Wire(socket, onError)
    socket.write('CONNECT {"verbose":false,"pedantic":false,"headers":true,"no_responders":true,"protocol":1}\r\n')
    await wire.flush()
    return wire
  }

  constructor(
    private readonly socket,
    private readonly onError,
  ) {
    socket.on('data', (chunk) => this.read(chunk))
    socket.on('error', (error) => onError(error.message))
    socket.on('close', () => this.pongs.splice(0).forEach((resolve) => resolve()))
  }

  /** Returns a function that unsubscribes. */
  subscribe(subject, listener, queue = '') {
    const sid = String(++this.lastSid)
    this.listeners.set(sid, listener)
    this.socket.write(`SUB ${subject} ${queue} ${sid}\r\n`)
    return () => void this.socket.write(`UNSUB ${sid}\r\n`)
  }

  publish(subject, payload = '', { reply = '', fields = [] } = {}) {
    const head = Buffer.from(fields.length > 0 ? encodeHeaders(fields) : '')
    const body = Buffer.from(payload)
    const sizes = head.length > 0 ? `${head.length} ${head.length + body.length}` : body.length
    const line = [head.length > 0 ? 'HPUB' : 'PUB', subject, reply, sizes].filter((word) => word !== '').join(' ')
    this.socket.write(Buffer.concat([Buffer.from(`${line}\r\n`), head, body, Buffer.from('\r\n')]))
  }

  async flush() {
    if (this.socket.destroyed) throw new Error('The server closed the connection')
    this.socket.write('PING\r\n')
    await new Promise((resolve) => this.pongs.push(resolve))
  }

  close() {
    this.socket.destroy()
  }

  private read(chunk) {
    this.unread = Buffer.concat([this.unread, chunk])
    for (let lineEnd; (lineEnd = this.unread.indexOf('\r\n')) >= 0;) {
      const line = this.unread.toString('utf8', 0, lineEnd)
      const [operation, subject, sid, ...rest] = line.split(/ +/)
      let end = lineEnd + 2
      if (operation === 'MSG' || operation === 'HMSG') {
        const size = Number(rest.pop())
        const headSize = operation === 'HMSG' ? Number(rest.pop()) : 0
        if (this.unread.length < end + size + 2) return
        const head = decodeHeaders(this.unread.subarray(end, end + headSize))
        const payload = this.unread.subarray(end + headSize, end + size)
        this.listeners.get(sid)({ subject, reply: rest[0] ?? '', ...head, payload })
        end += size + 2
      } else if (operation === 'PING') this.socket.write('PONG\r\n')
      else if (operation === 'PONG') this.pongs.shift()()
      else if (operation === '-ERR') this.onError(line)
      this.unread = this.unread.subarray(end)
    }
  }
}
