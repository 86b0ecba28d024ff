import { once } from 'node:events'
import { connect, createServer } from 'node:net'

/** Stands between a client and a server on loopback, and holds back the server's bytes when told to. */
export async function startRelay(serverPort) {
  const links = new Set()
  let holding = false
  let refusing = false
  let trigger
  const listener = createServer((client) => {
    if (refusing) return client.destroy()
    const link = { client, server: connect(serverPort, '127.0.0.1'), held: [] }
    links.add(link)
    client.on('data', (bytes) => (holding ||= trigger !== undefined && bytes.includes(trigger))).pipe(link.server)
    link.server.on('data', (bytes) => (holding ? link.held.push(bytes) : client.write(bytes)))
    for (const socket of [client, link.server])
      socket
        .setNoDelay()
        .on('error', () => {})
        .on('close', () => end(link))
  })
  function end(link) {
    links.delete(link)
    link.client.destroy()
    link.server.destroy()
  }
  await once(listener.listen(0, '127.0.0.1'), 'listening')

  return {
    url: `nats://127.0.0.1:${listener.address().port}`,
    hold: () => (holding = true),
    /** Holds from when a client sends this text. */
    holdAfter: (text) => (trigger = text),
    held: () => [...links].flatMap((link) => link.held).join(''),
    /** Passes on what was held, and lets clients connect again. */
    release() {
      holding = refusing = false
      for (const link of links) link.client.write(Buffer.concat(link.held.splice(0)))
    },
    /** Ends every connection and loses what was held. With `stayDown`, new ones are refused until `release`. */
    cut({ stayDown = false } = {}) {
      links.forEach(end)
      holding = false
      refusing = stayDown
    },
    async close() {
      links.forEach(end)
      await once(listener.close(), 'close')
    },
  }
}
