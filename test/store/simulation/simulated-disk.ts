import { basename, dirname, join, resolve } from 'node:path'
import { setImmediate as nextTurn } from 'node:timers/promises'

import { SECTOR_BYTES, SimulatedFile, SimulatedFolder } from './nodes.js'
import { Random } from './random.js'

function failure(code, path) {
  return Object.assign(new Error(`${code}: ${path}`), { code })
}

/** A disk whose every fault is decided by a seed. `mount` gives one process its view of it. */
export class SimulatedDisk {
  capacityBytes = Infinity
  writeFailureRate = 0
  syncFailureRate = 0
  /** The share of file syncs that say that they took long. */
  slowSyncRate = 0
  /** Makes every sync, or those of one kind, a lie: `'file'`, `'in place'` or `'folder'`. */
  ignoredSyncs = []
  counts = { reads: 0, readBytes: 0, writes: 0, fileSyncs: 0, syncsInPlace: 0, renames: 0 }
  random
  root = new SimulatedFolder()
  time = 0
  /** The mount whose process is alive. */
  mounted
  private scheduled

  constructor(seed = 1) {
    this.random = new Random(seed)
  }

  mount() {
    return (this.mounted = new SimulatedFileSystem(this))
  }

  /** `'kill'` ends the process and keeps the cache; `'power'` loses the cache too. */
  crash(how) {
    this.mounted = this.scheduled = undefined
    if (how === 'power') this.root.losePower(this.random)
  }

  /** Crashes in place of a later operation that would have changed something. */
  crashAfter(operations, how) {
    this.scheduled = { operations, how }
  }

  tick() {
    if (this.scheduled !== undefined && this.scheduled.operations-- === 0) this.crash(this.scheduled.how)
  }

  find(path) {
    const absolute = resolve(path)
    return dirname(absolute) === absolute ? this.root : this.find(dirname(absolute))?.current.get?.(basename(absolute))
  }

  /** Every file, as `[path, file]`. */
  files(path = resolve('/'), folder = this.root) {
    return [...folder.current].flatMap(([name, node]) =>
      node instanceof SimulatedFolder ? this.files(join(path, name), node) : [[join(path, name), node]],
    )
  }

  get usedBytes() {
    return this.files().reduce((sum, [, file]) => sum + file.current.length, 0)
  }

  /** Decay, which leaves the time of modification alone. */
  flipBit(path, position, bit = this.random.between(0, 7)) {
    const file = this.find(path)
    file.current[position] ^= 1 << bit
    if (position < file.durable.length) file.durable[position] ^= 1 << bit
  }
}

/** Once its process has crashed every call fails, so that the old broker can be shut down and harm nothing. */
class SimulatedFileSystem {
  constructor(private readonly disk) {}

  async lock() {
    return async () => {}
  }

  makeFolder(path) {
    if (this.disk.find(path) !== undefined) return
    this.makeFolder(dirname(path))
    this.changing(dirname(path)).change([[basename(path), new SimulatedFolder()]])
  }

  list(folder) {
    return [...this.node(folder).current.keys()]
  }

  stat(path) {
    this.node(resolve('/'))
    const node = this.disk.find(path)
    return node && { size: node.current.length ?? 0, modifiedMs: node.modifiedMs ?? 0 }
  }

  freeBytes() {
    const { capacityBytes } = this.disk
    return capacityBytes === Infinity ? Infinity : Math.max(capacityBytes - this.disk.usedBytes, 0)
  }

  create(path) {
    this.changing(dirname(path)).change([[basename(path), new SimulatedFile()]])
  }

  read(path, target, start, end, position) {
    const bytes = this.node(path).current.subarray(position, position + end - start)
    target.set(bytes, start)
    this.disk.counts.reads++
    this.disk.counts.readBytes += bytes.length
    return bytes.length
  }

  write(path, source, start, end, position) {
    const { disk } = this
    const file = this.changing(path)
    const wantedEnd = position + end - start
    const isFaulty = disk.random.chance(disk.writeFailureRate)
    const limit = isFaulty ? disk.random.between(position, wantedEnd) : file.current.length + this.freeBytes()
    const fails = isFaulty || limit < wantedEnd
    const count = fails ? Math.max(limit - (limit % SECTOR_BYTES) - position, 0) : end - start
    if (count > 0) file.change({ position, data: Buffer.from(source.subarray(start, start + count)) })
    file.modifiedMs = ++disk.time
    disk.counts.writes++
    if (fails) throw failure(isFaulty ? 'EIO' : 'ENOSPC', path)
  }

  truncate(path, size) {
    const file = this.changing(path)
    file.change({ size })
    file.modifiedMs = ++this.disk.time
  }

  rename(from, to) {
    this.changing(dirname(from)).change([[basename(from)], [basename(to), this.node(from)]])
    this.disk.counts.renames++
  }

  async remove(path) {
    await nextTurn()
    if (this.stat(path) !== undefined) this.changing(dirname(path)).change([[basename(path)]])
  }

  async syncFile(path) {
    this.disk.counts.fileSyncs++
    await this.sync(path, 'file')
    return this.syncMs()
  }

  syncFileInPlace(path) {
    this.disk.counts.fileSyncs++
    this.disk.counts.syncsInPlace++
    this.beginSync(path, 'in place')()
    return this.syncMs()
  }

  syncFolder(path) {
    return this.sync(path, 'folder')
  }

  close() {}

  private async sync(path, kind) {
    const finish = this.beginSync(path, kind)
    for (let turns = this.disk.random.between(1, 3); turns > 0; turns--) await nextTurn()
    finish()
  }

  /** A sync covers what was written before it began. A crash may come at either end of it. */
  private beginSync(path, kind) {
    const { disk } = this
    const node = this.changing(path)
    const changes = [...node.unsynced]
    return () => {
      this.changing(resolve('/'))
      const fails = disk.random.chance(disk.syncFailureRate)
      if (!disk.ignoredSyncs.includes(kind)) node.settle(changes, !fails)
      if (fails) throw failure('EIO', path)
    }
  }

  private syncMs() {
    const { random, slowSyncRate } = this.disk
    return slowSyncRate > 0 && random.chance(slowSyncRate) ? 20 : 0.1
  }

  private changing(path) {
    if (this.disk.mounted === this) this.disk.tick()
    return this.node(path)
  }

  private node(path) {
    if (this.disk.mounted !== this) throw failure('EIO', 'the process has crashed')
    const node = this.disk.find(path)
    if (node === undefined) throw failure('ENOENT', path)
    return node
  }
}
