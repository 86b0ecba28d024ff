// The least that a server in Node can do for a publisher and still sync before it answers: one write, into a file that
// is already on disk, and one sync for all that a turn of the event loop brought. It routes, checks and keeps nothing.
import { fdatasyncSync, openSync, writeSync } from 'node:fs'
import { createServer } from 'node:net'

import { withDirectReads } from '../../../src/broker/listeners/direct-reads.js'
import { ClientOpParser } from '../../../src/protocol/client-op-parser.js'

const FILLER = Buffer.alloc(16 * 1024 * 1024, 'x')
const RECORD_HEAD_BYTES = 34
const LIMITS = { maxControlLine: 4096, maxPayload: 1024 * 1024 }
const INFO = { version: '2.15.2', proto: 1, headers: true, jetstream: true, api_lvl: 5, max_payload: LIMITS.maxPayload }

const file = openSync(process.argv[2], 'w')
// In small pieces, since a later write to one large piece of the page cache would pay for all of it.
for (let at = 0; at < FILLER.length; at += 256 * 1024) writeSync(file, FILLER, 0, 256 * 1024)
fdatasyncSync(file)

const answers = new Map()
let [position, unwrittenBytes, seq, config] = [0, 0, 0, '{}']

function syncAndAnswer() {
  if (position + unwrittenBytes > FILLER.length) position = 0
  position += writeSync(file, FILLER, 0, unwrittenBytes, position)
  fdatasyncSync(file)
  unwrittenBytes = 0
  for (const [socket, text] of answers) socket.write(text, 'latin1')
  answers.clear()
}

function answerTo(message) {
  const subject = message.subject()
  if (subject.startsWith('$JS.API.STREAM.') && message.text().includes('"name"')) config = message.text()
  if (subject.startsWith('$JS.API.')) return `{"config":${config},"state":{}}`
  unwrittenBytes += RECORD_HEAD_BYTES + message.end - message.start
  return `{"stream":"benchstream","seq":${++seq}}`
}

function serve(accepted) {
  const socket = withDirectReads(accepted)
  let inboxSid
  const ignore = () => {}
  const handler = {
    onPub(message) {
      const body = answerTo(message)
      if (answers.size === 0) setImmediate(syncAndAnswer)
      answers.set(
        socket,
        `${answers.get(socket) ?? ''}MSG ${message.reply()} ${inboxSid} ${body.length}\r\n${body}\r\n`,
      )
    },
    onSub: (_subject, _queue, sid) => (inboxSid = sid),
    onPing: () => socket.write('PONG\r\n'),
    onProtocolError: (error) => socket.destroy(error),
    onConnect: ignore,
    onUnsub: ignore,
  }
  const parser = new ClientOpParser(handler, LIMITS)
  socket.on('data', (chunk) => parser.feed(chunk)).on('error', ignore)
  socket.write(`INFO ${JSON.stringify(INFO)}\r\n`)
}

const listener = createServer({ noDelay: true, pauseOnConnect: true }, serve)
listener.listen(0, '127.0.0.1', () => process.send(listener.address().port))
process.on('disconnect', () => process.exit())
