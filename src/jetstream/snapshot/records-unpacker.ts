import * as v from 'valibot'

import type { StreamConfig } from '../../protocol/api/stream.js'
import { LogImporter } from '../../store/snapshot.js'
import type { StreamLog } from '../../store/stream-log.js'
import { isValidName, refuseIf } from '../config/rules.js'
import { consumerConfigSchema } from '../config/schemas.js'
import { consumerJournalName, isConsumerJournal } from '../stream/consumers.js'
import { checkedConfig, count } from './saved-consumer.js'
import type { Unpacker } from './unpacker.js'

const streamRecordSchema = v.object({ config: v.object({ name: v.string() }), createdUs: count })
const consumerRecordSchema = v.object({
  name: v.pipe(v.string(), v.check(isValidName)),
  config: consumerConfigSchema,
  createdUs: count,
  createdAtSeq: count,
  filteredFromSeq: v.optional(count),
})

/** Unpacks the snapshots of midge 0.1, which are records of its store. */
export class RecordsUnpacker implements Unpacker {
  private readonly importer: LogImporter

  constructor(
    private readonly log: StreamLog,
    private readonly config: StreamConfig,
  ) {
    this.importer = new LogImporter(log)
  }

  write(data: Buffer): void {
    this.importer.write(data)
  }

  finish(): void {
    const { config, importer, log } = this
    importer.finish()
    const stored = v.parse(streamRecordSchema, importer.meta)
    refuseIf(stored.config.name !== config.name, 'streamRestoreFailed', 'stream names do not match')
    for (const journal of log.journals.list().filter(isConsumerJournal)) {
      const record = v.parse(consumerRecordSchema, journal.meta)
      refuseIf(journal.name !== consumerJournalName(record.name), 'streamRestoreFailed', 'consumer names do not match')
      journal.setMeta({ ...record, config: checkedConfig(record.config, config) })
    }
    log.setMeta({ config, createdUs: stored.createdUs })
  }
}
