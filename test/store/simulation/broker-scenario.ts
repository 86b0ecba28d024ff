// Crashes a whole broker on the simulated disk, again and again under a mixed load, and after each restart compares
// what it has with what its client was told.
import { setImmediate as nextTurn } from 'node:timers/promises'

import { Batches } from './batches.js'
import { Counters } from './counters.js'
import { beginLife } from './life.js'
import { Model } from './model.js'
import { Random } from './random.js'
import { OneOffSchedules } from './schedules.js'
import { SimulatedDisk } from './simulated-disk.js'
import { verifyAfterDecay, verifyDrain, verifyRestart } from './verify.js'
import { consumerRequest, streamConfig, STREAMS, Workload } from './workload.js'

const CRASHES = 2
const TURNS_PER_LIFE = 40
const TURNS_PER_ACK = 6

/** Throws if a promise is broken. Returns what the disk counted. */
export async function runBrokerScenario(seed, { ignoredSyncs = [] } = {}) {
  const random = new Random(seed)
  const disk = Object.assign(new SimulatedDisk(seed + 1), { ignoredSyncs })
  const model = new Model()
  const settings = { segmentBytes: random.pick([1024, 2048, 8192]), syncIntervalMs: random.chance(0.15) ? 120_000 : 0 }
  const schedules = new OneOffSchedules(model, random)
  const sideLoads = [schedules, new Batches(model, random), new Counters(model, random)]
  const decays = random.chance(0.25)
  let life = await beginLife(disk, settings)
  try {
    for (const name of Object.keys(STREAMS)) await life.client.api(`STREAM.CREATE.${name}`, streamConfig(name))
    for (const name of ['LOG', 'QUEUE']) await life.client.api(`CONSUMER.CREATE.${name}.C`, consumerRequest(name, 'C'))
    for (const load of sideLoads) await load.create(life)

    for (let crash = 1; crash <= CRASHES; crash++) {
      // On an interval the promise covers a killed process only.
      const how = settings.syncIntervalMs > 0 || random.chance(0.3) ? 'kill' : 'power'
      await loadUntilCrash(life, disk, model, random, how, sideLoads)
      const nowMs = life.clock.wallMs() + random.pick([0, 1000, 60_000])
      if (decays && crash === CRASHES) flipOneBit(disk, random)
      if (random.chance(0.2)) await crashDuringRecovery(disk, { ...settings, nowMs }, random, how)
      life = await beginLife(disk, { ...settings, nowMs })
      if (decays && crash === CRASHES) await verifyAfterDecay(life, model)
      else {
        await verifyRestart(life, model, disk, random)
        for (const load of sideLoads) await load.verify(life)
      }
    }
    if (!decays) await verifyDrain(life, model, new Workload(life, model, random))
    if (!decays) await schedules.verify(life, { atEnd: true })
  } catch (error) {
    if (model.violations.length === 0) throw error
  } finally {
    await life.broker.close()
  }
  if (model.violations.length > 0) throw new Error(model.violations.slice(0, 5).join('; '))
  return disk.counts
}

async function loadUntilCrash(life, disk, model, random, how, sideLoads) {
  const workload = new Workload(life, model, random)
  const trouble = random.weighted({ none: 6, failures: 2, full: 2 })
  if (trouble === 'failures') Object.assign(disk, { writeFailureRate: 0.02, syncFailureRate: 0.05 })
  if (trouble === 'full') disk.capacityBytes = disk.usedBytes + random.between(0, 20_000)
  disk.crashAfter(random.between(0, 400), how)
  if (random.chance(0.4)) await publishOneAtATime(workload, disk, random)
  const isQuiet = random.chance(0.3)
  for (let turn = 0; turn < TURNS_PER_LIFE && disk.mounted; turn++) {
    for (let steps = random.between(1, 4); steps > 0; steps--) workload.step()
    for (const load of sideLoads) load.step(life)
    for (let waits = random.between(1, isQuiet ? 8 : 3); waits > 0; waits--) await nextTurn()
    life.clock.advanceSync(random.pick([0, 0, 100, 8000]))
    life.storeClock.advanceSync(random.pick([0, 0, 250, 1500]))
    if (random.chance(0.03)) disk.capacityBytes = Infinity
  }
  await life.crash(how)
  model.expect(life.client.errors.length === 0, `the connection failed: ${life.client.errors}`)
  Object.assign(disk, { capacityBytes: Infinity, writeFailureRate: 0, syncFailureRate: 0 })
}

/** As a client does that awaits each ack, which has the store sync in place until a sync is slow. */
async function publishOneAtATime(workload, disk, random) {
  disk.slowSyncRate = random.pick([0, 0.1])
  const action = random.pick(['log', 'put', 'job'])
  for (let count = random.between(10, 60); count > 0 && disk.mounted; count--) {
    workload[action]()
    for (let turn = 0; turn < TURNS_PER_ACK; turn++) await nextTurn()
  }
}

async function crashDuringRecovery(disk, settings, random, how) {
  disk.crashAfter(random.between(0, 15), how)
  const life = await beginLife(disk, settings).catch((error) => {
    if (disk.mounted) throw error
  })
  for (let turns = random.between(0, 10); turns > 0; turns--) await nextTurn()
  await life?.crash(how)
}

function flipOneBit(disk, random) {
  const [path, file] = random.pick(
    disk.files().filter(([name, { current }]) => /streams/.test(name) && current.length > 0),
  )
  disk.flipBit(path, random.between(0, file.current.length - 1))
}
