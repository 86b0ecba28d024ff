import { heapLimitBytes } from './process-heap.js'

/**
 * A `Map` holds at most 2^24 entries, and rehashing even that many would stall the broker. It also doubles in one
 * step, of 28 bytes an entry, which must fit into what the heap's guard leaves free.
 */
const SHARD_ENTRIES_MAX = 2 ** Math.min(Math.floor(Math.log2(heapLimitBytes() / 512)), 21)

/** A map with no limit on its size, which is a single `Map` until that is full. */
export class LargeMap<Key, Value> {
  private readonly shards = [new Map<Key, Value>()]

  get(key: Key): Value | undefined {
    const { shards } = this
    let value = shards[0].get(key)
    for (let index = 1; value === undefined && index < shards.length; index++) value = shards[index].get(key)
    return value
  }

  /** The key must not be in the map. */
  add(key: Key, value: Value): void {
    for (const shard of this.shards) {
      if (shard.size < SHARD_ENTRIES_MAX) return void shard.set(key, value)
    }
    this.shards.push(new Map([[key, value]]))
  }

  delete(key: Key): boolean {
    for (const shard of this.shards) if (shard.delete(key)) return true
    return false
  }

  *[Symbol.iterator](): Generator<[Key, Value]> {
    for (const shard of this.shards) yield* shard
  }
}
