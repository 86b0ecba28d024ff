import { Broker } from '../../../src/broker/broker.js'
import { ManualClock } from '../../../src/timers/manual-clock.js'
import { SimulatedClient } from './client.js'

export const START_MS = Date.UTC(2030, 0, 1)

/** One run of a broker on a simulated disk, from its start to its crash. */
export async function beginLife(disk, { nowMs = START_MS, segmentBytes = 8192, syncIntervalMs = 0 } = {}) {
  const clock = new ManualClock({ start: nowMs })
  const storeClock = new ManualClock()
  const logLines = []
  const broker = await Broker.start({
    storeDir: '/store',
    clock,
    connectionClock: new ManualClock(),
    log: (...entry) => logLines.push(JSON.stringify(entry)),
    storage: { syncIntervalMs },
    storeOptions: { fileSystem: disk.mount(), clock: storeClock, segmentBytes },
  })
  return {
    broker,
    clock,
    storeClock,
    logLines,
    client: new SimulatedClient(broker),
    async crash(how) {
      if (disk.mounted) disk.crash(how)
      await broker.close()
    },
  }
}
