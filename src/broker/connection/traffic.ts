/** Messages and their bytes, headers included. "In" is towards the broker. */
export class Traffic {
  inMessages = 0
  inBytes = 0
  outMessages = 0
  outBytes = 0

  add(other: Traffic): this {
    this.inMessages += other.inMessages
    this.inBytes += other.inBytes
    this.outMessages += other.outMessages
    this.outBytes += other.outBytes
    return this
  }
}
