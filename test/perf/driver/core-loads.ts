import { Frames, padded, pub, Wire } from './wire.js'

/** The publisher stays this far ahead of the slowest subscriber at most, so neither server cuts one off. */
const WINDOW_SIZE = 8 * 1024 * 1024
const WRITE_SIZE = 256 * 1024
const PING = 'PING\r\n'

/** Messages a second from one publisher, counted once every subscriber has them. */
export async function fanOut(port, { size, subscribers = 1, subjects = 1 }, durationMs) {
  const frames = new Frames(Math.max(subjects, 8192), (index) =>
    pub(subjects === 1 ? 'load' : `load.${padded(index % subjects)}`, '', size),
  )
  const deliveredSize = frames.frameSize + ' 1'.length
  const publisher = await Wire.open(port)
  const readers = await Promise.all(Array.from({ length: subscribers }, () => Wire.open(port)))
  const receivedSizes = readers.map(() => 0)
  for (const reader of readers) {
    reader.write(`SUB ${subjects === 1 ? 'load' : 'load.*'} 1\r\n`)
    await reader.flush()
  }

  const batch = Math.floor(WRITE_SIZE / frames.frameSize)
  const startedAtMs = performance.now()
  let sent = 0
  const finished = new Promise((resolve) => {
    const pump = () => {
      const behind = () => sent * deliveredSize - Math.min(...receivedSizes)
      if (performance.now() - startedAtMs > durationMs) return behind() === 0 && resolve()
      while (behind() < WINDOW_SIZE && publisher.socket.writableLength === 0) {
        frames.send(publisher, batch)
        sent += batch
      }
    }
    readers.forEach((reader, index) => {
      reader.onBytes = (count) => {
        receivedSizes[index] += count
        // Input is only counted. The one thing besides messages that can come is the server's ping.
        const extra = receivedSizes[index] - sent * deliveredSize
        if (extra > 0) receivedSizes[index] -= extra - (extra % PING.length)
        pump()
      }
    })
    publisher.socket.on('drain', pump)
    pump()
  })
  await Promise.race([finished, publisher.failed, ...readers.map((reader) => reader.failed)])
  const seconds = (performance.now() - startedAtMs) / 1000
  for (const wire of [publisher, ...readers]) wire.close()
  return sent / seconds
}

/** The median round trip of one request at a time, in microseconds. */
export async function requestReply(port, durationMs) {
  const [requester, responder] = [await Wire.open(port), await Wire.open(port)]
  const payload = 'x'.repeat(128)
  responder.onMsg = (message) => responder.write(`PUB ${message.reply()} 128\r\n${payload}\r\n`)
  responder.write('SUB service 1\r\n')
  requester.write('SUB _INBOX.trip.* 1\r\n')
  await Promise.all([responder.flush(), requester.flush()])

  const tripsUs = []
  const endAtMs = performance.now() + durationMs
  await requester.until((resolve) => {
    let sentAtMs
    const request = () => {
      sentAtMs = performance.now()
      requester.write(`PUB service _INBOX.trip.${tripsUs.length} 128\r\n${payload}\r\n`)
    }
    requester.onMsg = () => {
      tripsUs.push((performance.now() - sentAtMs) * 1000)
      if (sentAtMs < endAtMs) request()
      else resolve()
    }
    request()
  })
  requester.close()
  responder.close()
  return Float64Array.from(tripsUs).sort()[tripsUs.length >> 1]
}
