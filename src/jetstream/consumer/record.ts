import type { ConsumerConfig } from '../../protocol/api/consumer.js'

/** What is stored about a consumer, beside the entries of its journal. */
export interface ConsumerRecord {
  name: string
  config: ConsumerConfig
  createdUs: number
  /** The stream's last sequence when the consumer was created. */
  createdAtSeq: number
  /** Where it stood when its filters last changed. It may have looked further than it delivered. */
  filteredFromSeq?: number
}
