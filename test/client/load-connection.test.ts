import { once } from 'node:events'

import { suite } from 'uvu'
import * as assert from 'uvu/assert'
import { WebSocketServer } from 'ws'

import { LoadConnection } from '../../src/client/load/connection.js'
import { waitFor } from '../support/wait.js'

const test = suite('a load connection')

test('becomes writable again when a PONG waited behind its load', async () => {
  const server = new WebSocketServer({ host: '127.0.0.1', port: 0 })
  await once(server, 'listening')
  let peer
  server.on('connection', (socket) => {
    peer = socket.on('message', (bytes) => bytes.subarray(-6).toString() === 'PING\r\n' && socket.send('PONG\r\n'))
    socket.send('INFO {}\r\n')
  })
  let wakeUps = 0
  const connection = new LoadConnection(
    { servers: [`ws://127.0.0.1:${server.address().port}`], timeoutMs: 30_000 },
    { onChunkStart() {}, onChunkEnd: () => peer.resume(), onWritable: () => wakeUps++ },
  )
  try {
    await connection.open()
    peer.pause()
    connection.sendUncopied(Buffer.alloc(16 * 2 ** 20))
    assert.not.ok(connection.writable)
    peer.send('PING\r\n')
    await waitFor(() => connection.writable)
    assert.is(wakeUps, 1)
  } finally {
    await connection.close()
    server.close()
  }
})

test.run()
