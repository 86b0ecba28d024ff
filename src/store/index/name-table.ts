import { randomInt } from 'node:crypto'

import { enlarged, NONE } from './page.js'

const FIRST_SLOT_COUNT = 8
/** Unknown to clients, so that they cannot choose names which collide. */
const SEED = randomInt(2 ** 31)

function hashOf(name: string): number {
  let hash = SEED
  for (let at = 0; at < name.length; at++) {
    hash = Math.imul(hash ^ name.charCodeAt(at), 0x9e3779b1)
    hash ^= hash >>> 15
  }
  return hash
}

/**
 * Gives each name a small id, from 1. It is a hash table with linear probing, whose slots are pairs of hash and id.
 * With a million names a `Map` visits a string for each probe and each entry that it rehashes, which stalls the
 * broker; this visits one only when the whole hash matches.
 */
export class NameTable {
  /** By id. A free id has an empty name. */
  readonly names = ['']
  size = 0
  private slots = new Int32Array(FIRST_SLOT_COUNT * 2)
  private hashById: Int32Array = new Int32Array(FIRST_SLOT_COUNT)
  private readonly freeIds: number[] = []
  private lastHash = 0

  find(name: string): number {
    const { slots } = this
    const mask = slots.length - 2
    const hash = (this.lastHash = hashOf(name))
    for (let at = hash & mask; slots[at + 1] !== NONE; at = (at + 2) & mask) {
      if (slots[at] === hash && this.names[slots[at + 1]] === name) return slots[at + 1]
    }
    return NONE
  }

  /** Adds the name that `find` has just failed to find. */
  addMissing(name: string): number {
    if (++this.size * 3 > this.slots.length) this.grow()
    const id = this.freeIds.pop() ?? this.names.length
    this.names[id] = name
    this.hashById[id] = this.lastHash
    this.place(this.lastHash, id)
    return id
  }

  delete(id: number): void {
    const { slots } = this
    const mask = slots.length - 2
    let hole = this.hashById[id] & mask
    while (slots[hole + 1] !== id) hole = (hole + 2) & mask
    // Later entries of the run move back, unless that would put one before its own first slot.
    for (let at = (hole + 2) & mask; slots[at + 1] !== NONE; at = (at + 2) & mask) {
      if (((at - (slots[at] & mask)) & mask) < ((at - hole) & mask)) continue
      slots[hole] = slots[at]
      slots[hole + 1] = slots[at + 1]
      hole = at
    }
    slots[hole + 1] = NONE
    this.names[id] = ''
    this.freeIds.push(id)
    this.size--
  }

  private place(hash: number, id: number): void {
    const { slots } = this
    const mask = slots.length - 2
    let at = hash & mask
    while (slots[at + 1] !== NONE) at = (at + 2) & mask
    slots[at] = hash
    slots[at + 1] = id
  }

  private grow(): void {
    const old = this.slots
    this.hashById = enlarged(this.hashById, old.length)
    this.slots = new Int32Array(old.length * 2)
    for (let at = 0; at < old.length; at += 2) if (old[at + 1] !== NONE) this.place(old[at], old[at + 1])
  }
}
