export const SECTOR_BYTES = 512

function resized(bytes, size) {
  if (size === bytes.length) return bytes
  const result = Buffer.alloc(size)
  bytes.copy(result)
  return result
}

function applied(bytes, { position, data, size }) {
  if (data === undefined) return resized(bytes, size)
  const result = resized(bytes, Math.max(bytes.length, position + data.length))
  data.copy(result, position)
  return result
}

/** What readers see, what is on the platter, and the changes that lie between the two. */
export class SimulatedFile {
  current = Buffer.alloc(0)
  durable = Buffer.alloc(0)
  unsynced = []
  modifiedMs = 0

  change(change) {
    this.current = applied(this.current, change)
    this.unsynced.push(change)
  }

  /** As on Linux, changes whose sync failed stay readable, and are never written. */
  settle(changes, succeeded) {
    for (const change of changes) {
      if (this.unsynced[0] !== change) continue
      this.unsynced.shift()
      if (succeeded) this.durable = applied(this.durable, change)
    }
  }

  /** Each sector keeps some number of the changes made to it, and the size is one that the file has had. */
  losePower(random) {
    if (this.unsynced.length > 0) {
      const versions = [this.durable]
      for (const change of this.unsynced) versions.push(applied(Buffer.from(versions.at(-1)), change))
      const style = random.weighted({ none: 2, prefix: 2, cut: 2, scattered: 3 })
      const base = style === 'none' ? versions[0] : random.pick([random.pick(versions), versions.at(-1)])
      const cutAt = random.between(Math.min(this.durable.length, base.length), base.length)
      const result = Buffer.from(style === 'cut' ? base.subarray(0, cutAt) : base)
      for (let at = 0; style === 'scattered' && at < result.length; at += SECTOR_BYTES) {
        if (random.chance(0.7)) continue
        const sector = result.subarray(at, at + SECTOR_BYTES).fill(0)
        sector.set(random.pick(versions).subarray(at, at + sector.length))
      }
      this.durable = result
    }
    this.unsynced = []
    this.current = Buffer.from(this.durable)
  }
}

/** A change is a list of names, each with the node it now stands for, or none. */
export class SimulatedFolder {
  current = new Map()
  durable = new Map()
  unsynced = []

  change(change) {
    rename(this.current, change)
    this.unsynced.push(change)
  }

  settle(changes, succeeded) {
    for (const change of succeeded ? changes : []) {
      if (this.unsynced[0] === change) rename(this.durable, this.unsynced.shift())
    }
  }

  /** Any of the unsynced changes may be forgotten, whatever their order. */
  losePower(random) {
    const keptShare = random.pick([0, 0.5, 1])
    for (const change of this.unsynced) if (random.chance(keptShare)) rename(this.durable, change)
    this.unsynced = []
    this.current = new Map(this.durable)
    for (const node of this.current.values()) node.losePower(random)
  }
}

function rename(names, change) {
  for (const [name, node] of change) {
    if (node === undefined) names.delete(name)
    else names.set(name, node)
  }
}
