import { connect } from 'node:net'

import { waitFor } from './wait.js'

/** A client that speaks the protocol as text, over a port on loopback or any duplex stream. */
export async function rawClient(target, connectOptions = undefined) {
  const socket = typeof target === 'number' ? connect(target, '127.0.0.1') : target
  let received = ''
  let closed = false
  socket.setEncoding('latin1')
  socket.on('data', (text) => (received += text))
  socket.on('error', () => {})
  for (const event of ['end', 'close']) socket.on(event, () => (closed = true))

  const client = {
    socket,
    info: undefined,
    send: (text) => socket.write(text, 'latin1'),
    /** Everything up to and including `marker`, which is then forgotten. */
    async readThrough(marker) {
      await waitFor(() => received.includes(marker) || closed, `the server to send ${JSON.stringify(marker)}`)
      if (!received.includes(marker))
        throw new Error(`The server closed the connection after ${JSON.stringify(received)}`)
      const text = received.slice(0, received.indexOf(marker) + marker.length)
      received = received.slice(text.length)
      return text
    },
    /** Sends `text`, and returns all that the server sent until it had handled it, less its own pings and INFOs. */
    async exchange(text = '') {
      client.send(`${text}PING\r\n`)
      return withoutChatter((await client.readThrough('PONG\r\n')).slice(0, -'PONG\r\n'.length))
    },
    /** Waits for the server to close the connection, and returns its last words, less its own pings and INFOs. */
    async readToEnd() {
      await waitFor(() => closed, 'the server to close the connection')
      return withoutChatter(received)
    },
    close: () => socket.destroy(),
  }
  client.info = JSON.parse((await client.readThrough('\r\n')).slice('INFO '.length))
  if (connectOptions) await client.exchange(connectLine(connectOptions))
  return client
}

export function connectLine(options = {}) {
  return `CONNECT ${JSON.stringify({ verbose: false, pedantic: false, ...options })}\r\n`
}

function withoutChatter(text) {
  return text.replace(/^(PING|INFO \{.*)\r\n/gm, '')
}
