/** What clients did. Bytes include headers, and "in" is towards the broker. */
export class Traffic {
  inMessages = 0
  inBytes = 0
  outMessages = 0
  outBytes = 0
  /** Subscriptions ever made. */
  subscribes = 0
  /** How often the broker stopped reading, to let a subscriber or the disk catch up. */
  stalls = 0

  add(other: Traffic): this {
    this.inMessages += other.inMessages
    this.inBytes += other.inBytes
    this.outMessages += other.outMessages
    this.outBytes += other.outBytes
    this.subscribes += other.subscribes
    this.stalls += other.stalls
    return this
  }
}
