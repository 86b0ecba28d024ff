import { Bitset } from '../bitset.js'

/** Which sequences of one source have come. A reader may join at any point, so counting starts at the first. */
export class SequenceLedger {
  private readonly fromFirst = new Bitset()
  private readonly beforeFirst = new Bitset()
  private first = -1
  private lowest = 0
  highest = -1

  /** Returns whether the sequence was new. */
  add(sequence: number): boolean {
    if (this.first < 0) this.first = this.lowest = sequence
    if (sequence > this.highest) this.highest = sequence
    if (sequence >= this.first) return this.fromFirst.add(sequence - this.first)
    if (sequence < this.lowest) this.lowest = sequence
    return this.beforeFirst.add(this.first - sequence - 1)
  }

  /** How many are missing between the lowest and the highest. */
  get gaps(): number {
    return this.highest - this.lowest + 1 - this.fromFirst.size - this.beforeFirst.size
  }
}
