import { Store } from '../../src/store/store.js'
import { ManualClock } from '../../src/timers/manual-clock.js'
import { turnsUntil } from './simulation/client.js'
import { SimulatedDisk } from './simulation/simulated-disk.js'

export function put(log, subject, payload, headers = '', timeUs = 1e15 + log.index.lastSeq) {
  const bytes = Buffer.from(`..${headers}${payload}..`)
  return log.append(subject, bytes, 2, Buffer.byteLength(headers), bytes.length - 2, timeUs)
}

export const textOf = (log, seq) => log.load(seq)?.payload().toString()

export function seqsOf(log) {
  const seqs = []
  for (let seq = log.index.next(1); seq > 0; seq = log.index.next(seq + 1)) seqs.push(seq)
  return seqs
}

/** Appends `<seq>` padded to 100 bytes, with a barrier after every tenth. */
export async function fill(log, count, subjectOf = () => 'a') {
  for (let index = 1; index <= count; index++) {
    put(log, subjectOf(index), `<${log.index.lastSeq + 1}>`.padEnd(100, '.'))
    if (index % 10 === 0 || index === count) await log.flush()
  }
}

/** A store on a simulated disk, with a file stream `S`, that a test can restart. */
export async function simulatedStore(options = {}, disk = new SimulatedDisk()) {
  const rig = {
    disk,
    warnings: [],
    clock: undefined,
    store: undefined,
    log: undefined,
    async open() {
      rig.clock = new ManualClock()
      const warn = (text) => rig.warnings.push(text)
      rig.store = await Store.open({
        folder: '/store',
        fileSystem: rig.disk.mount(),
        clock: rig.clock,
        segmentBytes: 8192,
        warn,
        ...options,
      })
      rig.log = rig.store.logs('A').find(({ name }) => name === 'S')
    },
    /** `how` is `'close'`, `'kill'` or `'power'`. */
    async stop(how = 'close') {
      const count = rig.warnings.length
      if (how !== 'close') rig.disk.crash(how)
      await rig.store.close()
      if (how !== 'close') rig.warnings.length = count
    },
    async restart(how = 'close') {
      await rig.stop(how)
      await rig.open()
    },
    /** Lets time pass, and the background work that it starts finish. */
    async rest() {
      for (let round = 0; round < 3; round++) {
        rig.clock.advanceSync('2s')
        await rig.log.writer.sync().catch(() => {})
        await turnsUntil(() => !rig.log.maintenance.isBusy, 'maintenance to end')
      }
    },
    paths: (pattern) =>
      rig.disk
        .files()
        .flatMap(([path]) => (pattern.test(path) ? [path] : []))
        .sort(),
    /** The segment that holds some text, and where. */
    locate(text) {
      const path = rig.paths(/\.log$/).find((candidate) => rig.disk.find(candidate).current.includes(text))
      return [path, rig.disk.find(path).current.indexOf(text)]
    },
    streamBytes: () => rig.paths(/streams/).reduce((sum, path) => sum + rig.disk.find(path).current.length, 0),
  }
  await rig.open()
  rig.log = rig.store.create({ account: 'A', name: 'S', storage: 'file', meta: { version: 1 } })
  await rig.log.flush()
  return rig
}
