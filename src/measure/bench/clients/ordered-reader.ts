import { AckSubjectReader } from '../../../protocol/ack-subject.js'
import type { MessageView } from '../../../protocol/message.js'
import { msToNs } from '../../../timers/duration.js'
import { SequenceLedger } from '../sequence-ledger.js'
import type { Phase } from '../tasks.js'
import { Reader } from './reader.js'

const INACTIVE_THRESHOLD_MS = 30_000
const API_TIMEOUT_MS = 2500

interface ApiAnswer {
  error?: { code: number; description: string }
}

/** Reads through a consumer of its own, and at any gap or silence replaces it with one that starts where it was. */
export class OrderedReader extends Reader {
  protected override ledger = new SequenceLedger()
  private generation = 0
  private expectedConsumerSeq = 1
  private state: 'idle' | 'needs-consumer' | 'creating' = 'idle'

  override start(phase: Phase): void {
    super.start(phase)
    this.interrupt()
    void this.replaceConsumer()
  }

  override tick(nowMs: number): void {
    if (this.state === 'needs-consumer' && !this.done) void this.replaceConsumer()
    super.tick(nowMs)
  }

  override async close(): Promise<void> {
    await this.callApi('DELETE', '')
    await super.close()
  }

  protected override onDelivery(message: MessageView): void {
    if (!this.pulling) return
    if (this.ackSubject.consumerSeq === this.expectedConsumerSeq++) super.onDelivery(message)
    else this.interrupt()
  }

  protected override interrupt(): void {
    this.writeOffPulls()
    this.pulling = false
    if (this.state === 'idle') this.state = 'needs-consumer'
  }

  private async replaceConsumer(): Promise<void> {
    const { stream, consumer, index, filters } = this.task
    this.state = 'creating'
    if (this.generation > 0) void this.callApi('DELETE', '')
    this.consumer = `${consumer}-${index}-${++this.generation}`
    const config = {
      name: this.consumer,
      ack_policy: 'none',
      deliver_policy: 'by_start_sequence',
      opt_start_seq: this.highestSeq + 1,
      filter_subjects: filters.length > 0 ? filters : undefined,
      num_replicas: 1,
      mem_storage: true,
      inactive_threshold: msToNs(INACTIVE_THRESHOLD_MS),
    }
    const answer = await this.callApi('CREATE', JSON.stringify({ stream_name: stream, config }))
    this.state = answer && !answer.error ? 'idle' : 'needs-consumer'
    if (answer?.error && answer.error.code < 500) this.onFailure(`Cannot read ${stream}: ${answer.error.description}`)
    if (this.state !== 'idle') return
    this.renewInbox()
    this.ackSubject = new AckSubjectReader()
    this.expectedConsumerSeq = 1
    this.pulling = true
    this.onWritable()
  }

  private async callApi(operation: string, body: string): Promise<ApiAnswer | undefined> {
    const subject = `${this.task.apiPrefix}.CONSUMER.${operation}.${this.task.stream}.${this.consumer}`
    const answer = await this.connection.request(subject, body, API_TIMEOUT_MS)
    return answer ? (JSON.parse(answer) as ApiAnswer) : undefined
  }
}
