import { Frames, hpub, padded, pub, Wire } from './wire.js'

/** The publisher stays this far ahead of the slowest subscriber at most, so neither server cuts one off. */
const WINDOW_SIZE = 8 * 1024 * 1024
const WRITE_SIZE = 256 * 1024
const PING = 'PING\r\n'

/**
 * Messages a second from one publisher, counted once every subscriber has them, or one member of their `queue`.
 * Several `subjects` are numbered under `subject`. `from` and `to` are the options of the publisher and the subscribers.
 */
export async function fanOut(port, shape, durationMs) {
  const { size, subscribers = 1, subjects = 1, subject = 'load', headers, queue, from, to } = shape
  const { filter = subjects === 1 ? subject : `${subject}.*` } = shape
  const frameAt = (index) => {
    const name = subjects === 1 ? subject : `${subject}.${padded(index % subjects)}`
    return headers ? hpub(name, headers, size) : pub(name, '', size)
  }
  // Few enough to stay in the processor's cache, and whole turns of the subjects.
  const frames = new Frames(subjects * Math.ceil(WRITE_SIZE / frameAt(0).length / subjects), frameAt)
  const publisher = await Wire.open(port, from)
  const readers = await Promise.all(Array.from({ length: subscribers }, () => Wire.open(port, to)))
  for (const reader of readers) {
    reader.write(`SUB ${filter} ${queue ? `${queue} ` : ''}1\r\n`)
    await reader.flush()
  }
  const deliveredSize = await sizeOnArrival(frames, publisher, readers)
  const receivedSizes = queue ? [0] : readers.map(() => 0)

  const batch = Math.ceil(WRITE_SIZE / frames.frameSize)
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
    readers.forEach((reader, place) => {
      const index = queue ? 0 : place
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

/** Sends one message and measures its frame, since a server may rename the subject. */
async function sizeOnArrival(frames, publisher, readers) {
  let size
  for (const reader of readers) {
    reader.onMsg = (message) => (size = (message.headerSize > 0 ? 5 : 4) + message.end + 2 - message.subjectStart)
  }
  publisher.write(frames.bytes.subarray(0, frames.frameSize))
  for (const wire of [publisher, ...readers]) await wire.flush()
  if (size === undefined) throw new Error('no subscriber got the first message')
  return size
}

/** Requests answered a second, with `inFlight` of them open. `from` and `to` are the options of the two ends. */
export async function requestsInFlight(port, { subject, served = subject, inFlight, from, to }, durationMs) {
  const [requester, responder] = [await Wire.open(port, from), await Wire.open(port, to)]
  const requests = new Frames(8192, (index) => pub(subject, `_INBOX.flight.${padded(index)}`, 128))
  const body = ` 128\r\n${'x'.repeat(128)}\r\n`
  let responses = ''
  responder.onMsg = (message) => (responses += `PUB ${message.reply()}${body}`)
  responder.onRead = () => {
    responder.write(responses)
    responses = ''
  }
  responder.write(`SUB ${served} 1\r\n`)
  requester.write('SUB _INBOX.flight.* 1\r\n')
  await Promise.all([responder.flush(), requester.flush()])

  const startedAtMs = performance.now()
  let [sent, answered] = [0, 0]
  await requester.until((resolve, reject) => {
    requester.onMsg = (message) => (message.headerSize > 0 ? reject(new Error('a request was refused')) : answered++)
    requester.onRead = () => {
      if (performance.now() - startedAtMs > durationMs) return answered === sent && resolve()
      requests.send(requester, answered + inFlight - sent)
      sent = answered + inFlight
    }
    requester.onRead()
  })
  const seconds = (performance.now() - startedAtMs) / 1000
  requester.close()
  responder.close()
  return answered / seconds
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
