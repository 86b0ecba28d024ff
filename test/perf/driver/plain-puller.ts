// A second driver for pulls, which shares no code with the first or with the broker. It reads lines as text, acks with
// an empty body, and asks for a batch only when it has the whole of the last.
import { once } from 'node:events'
import { connect } from 'node:net'

const BATCH = 500

/** Resolves when the server has read the ack of the last of `count` messages. */
export async function pullWithEmptyAcks(port, consumer, count) {
  const socket = connect(port, '127.0.0.1').setNoDelay().setEncoding('latin1')
  const request = JSON.stringify({ batch: BATCH, expires: 60e9 })
  const pull = `PUB $JS.API.CONSUMER.MSG.NEXT.${consumer} pulled ${request.length}\r\n${request}\r\n`
  let text = ''
  let received = 0
  socket.on('data', (chunk) => {
    text += chunk
    let answers = ''
    let at = 0
    for (let lineEnd; (lineEnd = text.indexOf('\r\n', at)) >= 0;) {
      if (text.startsWith('MSG ', at)) {
        const sizeAt = text.lastIndexOf(' ', lineEnd)
        const end = lineEnd + Number(text.slice(sizeAt, lineEnd)) + 4
        if (end > text.length) break
        answers += `PUB${text.slice(text.lastIndexOf(' ', sizeAt - 1), sizeAt)} 0\r\n\r\n`
        if (++received === count) answers += 'PING\r\n'
        else if (received % BATCH === 0) answers += pull
        at = end
        continue
      }
      const line = text.slice(at, lineEnd)
      if (line === 'PONG') return socket.destroy()
      if (line === 'PING') answers += 'PONG\r\n'
      else if (!line.startsWith('INFO ')) return socket.destroy(new Error(`Expected a message, not ${line}`))
      at = lineEnd + 2
    }
    text = text.slice(at)
    if (answers) socket.write(answers, 'latin1')
  })
  socket.write(`CONNECT {"verbose":false,"headers":true}\r\nSUB pulled 1\r\n${pull}`)
  await once(socket, 'close')
  if (received < count) throw new Error(`The server closed the connection after ${received} of ${count} messages`)
}
