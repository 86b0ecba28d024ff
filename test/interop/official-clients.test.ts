// Each program prints what it sees, and must see the same on our broker as on nats-server.
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

import { execa } from 'execa'
import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { peerPath } from '../support/peers.js'
import { scratchFolder } from '../support/scratch.js'
import { startServer } from '../support/server.js'

const PROGRAMS = fileURLToPath(new URL('programs', import.meta.url))
const goProgram = join(scratchFolder(), 'go-client')

const clients = {
  'nats.go': {
    parts: ['streams', 'consume', 'push', 'kv', 'objects', 'service'],
    run: (url, part) => execa(goProgram, [url, part], { timeout: 120_000 }),
  },
  'nats-py': {
    parts: ['streams', 'consume', 'kv', 'objects'],
    run: (url, part) =>
      execa('python3', ['-B', join(PROGRAMS, 'client.py'), url, part], {
        env: { PYTHONPATH: peerPath('python') },
        timeout: 120_000,
      }),
  },
}

async function transcript(kind, run, part) {
  const server = await startServer({ kind })
  try {
    return (await run(server.url, part)).stdout
  } finally {
    await server.stop()
  }
}

const test = suite('official clients')

test.before(async () => {
  await execa('go', ['build', '-o', goProgram, '.'], { cwd: join(PROGRAMS, 'go') })
})

for (const [client, { parts, run }] of Object.entries(clients)) {
  for (const part of parts) {
    test(`${client} cannot tell the servers apart: ${part}`, async () => {
      const theirs = await transcript('reference', run, part)
      assert.match(theirs, /.\ndone$/)
      assert.fixture(await transcript('midge', run, part), theirs)
    })
  }
}

test.run()
