import { once } from 'node:events'
import { connect, createServer } from 'node:net'

const MESSAGE_LINE = /^(H?)(PUB|MSG) (\S+) (.*?) ?(\d+)\r\n$/

/**
 * A proxy on loopback that misbehaves on purpose, to show that a checker can fail. `tamper(frame, link)` sees each
 * whole message in either direction and returns the frames to pass on instead, or undefined to leave it alone.
 * A frame is `{ op: 'PUB' | 'MSG', subject, reply, payload, text }`, with its bytes as Latin-1 text.
 */
async function startTamperer(serverPort, tamper) {
  const sockets = new Set()
  const listener = createServer((client) => {
    const server = connect(serverPort, '127.0.0.1')
    const subscriptions = []
    const link = {
      toClient: (frame) => client.write(frame.text, 'latin1'),
      /** Answers a publish in the server's place. */
      forge({ reply }, body) {
        const { sid } = subscriptions.findLast(({ prefix }) => reply.startsWith(prefix))
        client.write(`MSG ${reply} ${sid} ${body.length}\r\n${body}\r\n`, 'latin1')
        return []
      },
    }
    const relay = (from, to) => {
      let pending = ''
      from.setNoDelay().setEncoding('latin1')
      from.on('data', (text) => {
        pending += text
        for (let frame; (frame = nextFrame(pending)); pending = pending.slice(frame.text.length)) {
          const [, prefix, sid] = /^SUB (\S+?)\*? (\d+)\r\n/.exec(frame.text) ?? []
          if (prefix) subscriptions.push({ prefix, sid })
          for (const passed of (frame.op && tamper(frame, link)) ?? [frame]) to.write(passed.text, 'latin1')
        }
      })
      sockets.add(from.on('error', () => {}).on('close', () => to.destroy()))
    }
    relay(client, server)
    relay(server, client)
  })
  await once(listener.listen(0, '127.0.0.1'), 'listening')
  return {
    url: `nats://127.0.0.1:${listener.address().port}`,
    async close() {
      for (const socket of sockets) socket.destroy()
      await once(listener.close(), 'close')
    },
  }
}

function nextFrame(pending) {
  const lineEnd = pending.indexOf('\r\n') + 2
  if (lineEnd < 2) return undefined
  const line = pending.slice(0, lineEnd)
  const [, headers, op, subject, middle, size] = MESSAGE_LINE.exec(line) ?? []
  if (!op) return { text: line }
  const end = lineEnd + Number(size)
  if (pending.length < end + 2) return undefined
  const words = middle.split(' ').slice(op === 'MSG' ? 1 : 0)
  const headerSize = headers ? Number(words.pop()) : 0
  return {
    op,
    subject,
    reply: words[0] ?? '',
    payload: pending.slice(lineEnd + headerSize, end),
    text: pending.slice(0, end + 2),
  }
}

/** Runs `use` with the URL of a proxy that tampers. */
export async function throughTamperer(server, tamper, use) {
  const proxy = await startTamperer(server.port, tamper)
  try {
    return await use(proxy.url)
  } finally {
    await proxy.close()
  }
}
