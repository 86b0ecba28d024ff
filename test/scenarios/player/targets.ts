// The two servers that a scenario can be played on, behind one interface.
import { cpSync, lstatSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'

import { scratchFolder } from '../../support/scratch.js'
import { startServer } from '../../support/server.js'

export function startTarget(kind) {
  return kind === 'midge' ? startMidge() : startReference()
}

async function startMidge() {
  const { ManualClock, startBroker } = await import('../../../src/index.js')
  const clock = new ManualClock()
  let storeDir = scratchFolder()
  let broker = await startBroker({ clock, storeDir })
  return {
    kind: 'midge',
    port: () => Number(new URL(broker.url).port),
    storeDir: () => storeDir,
    nowMs: () => clock.wallMs(),
    wait: (durationMs) => clock.advance(durationMs),
    settle: () => clock.advance(0),
    async restart({ kill = false, whileDown = () => {} }) {
      // A broker in this process cannot be killed. What it has written so far is what a kill would leave.
      if (kill)
        cpSync(storeDir, (storeDir = scratchFolder()), {
          recursive: true,
          filter: (path) => !lstatSync(path).isSocket(),
        })
      await broker.close()
      await whileDown()
      broker = await startBroker({ clock, storeDir })
    },
    stop: () => broker.close(),
  }
}

async function startReference() {
  let server = await startServer({ kind: 'reference' })
  return {
    kind: 'reference',
    port: () => server.port,
    storeDir: () => server.storeDir,
    nowMs: () => Date.now(),
    wait: (durationMs) => sleep(durationMs),
    settle: async () => {},
    async restart({ kill = false, whileDown = () => {} }) {
      await server.stop(kill ? 'SIGKILL' : 'SIGTERM')
      await whileDown()
      server = await startServer({ kind: 'reference', storeDir: server.storeDir })
    },
    stop: () => server.stop('SIGKILL'),
  }
}
