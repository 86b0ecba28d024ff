/** The messages between two acks, shared among a stream's fast batches. */
const MESSAGES_PER_ACK_MAX = 500

/** When a fast batch is acknowledged. Its publisher waits for acks, so their spacing sets its speed. */
export class Flow {
  ackedSeq = 0
  messagesPerAck: number

  /** A batch that joins others starts slowly. */
  constructor(
    private readonly wanted: number,
    isAlone: boolean,
  ) {
    this.messagesPerAck = isAlone ? Math.min(wanted, MESSAGES_PER_ACK_MAX) : 1
  }

  /** Returns whether an ack is due now that the batch has reached `seq`. Each moves the spacing toward a fair share. */
  advance(seq: number, batchCount: number): boolean {
    const spacing = this.messagesPerAck
    if (seq < this.ackedSeq + spacing) return false
    this.ackedSeq = seq - ((seq - this.ackedSeq) % spacing)
    const share = Math.min(Math.max(Math.floor(MESSAGES_PER_ACK_MAX / batchCount), 1), this.wanted)
    this.messagesPerAck = spacing < share ? Math.min(spacing * 2, share) : Math.max(spacing >> 1, share)
    return true
  }
}
