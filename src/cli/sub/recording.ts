import { mkdirSync, readdirSync } from 'node:fs'
import { join } from 'node:path'

import { messageItem, packItems, parseTimeNs } from '../../client/jetstream/backup/items.js'
import { Spool } from '../../client/jetstream/backup/spool.js'
import { storedSize } from '../../client/jetstream/edit-losses.js'
import type { StreamSettings } from '../../client/jetstream/streams.js'
import { Failure } from '../../failure.js'
import { stringifyExactJson } from '../../protocol/api/exact-json.js'
import type { ArchivedState, ArchiveItem } from '../../protocol/backup/archive.js'
import { ArchiveWriter } from '../../protocol/backup/archive-writer.js'
import { asBuffer } from '../../protocol/bytes.js'
import { ZERO_TIME } from '../../protocol/timestamp.js'
import { writeWhole, writing } from '../jetstream/output-file.js'
import type { ShownMessage } from '../messaging/message.js'
import { ARCHIVE_NAMES, BACKUP_HEADER } from '../transfer/backup-folder.js'

/** What `sub --backup` receives, as a backup in format 2. The counts come first in one, so it is written twice. */
export class Recording {
  private readonly spool: Spool
  private readonly writer = new ArchiveWriter()
  private readonly state = {
    messages: 0,
    bytes: 0,
    first_seq: 0,
    first_ts: ZERO_TIME,
    last_seq: 0,
    last_ts: ZERO_TIME,
    consumer_count: 0,
  }
  private skipped = 0

  /** With `keepsPlaces` the messages come from the stream of `config`, and keep their sequences and times. */
  constructor(
    private readonly folder: string,
    private readonly config: StreamSettings,
    private readonly keepsPlaces: boolean,
  ) {
    writing(folder, () => mkdirSync(folder, { recursive: true, mode: 0o700 }))
    if (readdirSync(folder).length > 0) {
      throw new Failure(`${folder} is not empty`, { code: 'file_unwritable', nextStep: 'Record into a new folder.' })
    }
    this.spool = new Spool()
    this.writer.add({ kind: 'state', state: this.state })
  }

  add({ subject, headers, data, stored, receivedAtMs }: ShownMessage): void {
    const { state } = this
    const { seq, time } = (this.keepsPlaces && stored) || {
      seq: state.last_seq + 1,
      time: new Date(receivedAtMs).toISOString(),
    }
    if (seq <= state.last_seq) return void this.skipped++
    const bytes = this.writer.add(messageItem({ subject, headers, data: asBuffer(data) }, seq, parseTimeNs(time) ?? 0n))
    if (bytes) this.spool.write(bytes)
    if (state.messages++ === 0) Object.assign(state, { first_seq: seq, first_ts: time })
    Object.assign(state, {
      last_seq: seq,
      last_ts: time,
      bytes: state.bytes + storedSize({ subject, headers, data }, this.config),
    })
  }

  /** `skipped` counts redeliveries, which a backup cannot hold out of order. */
  async finish(): Promise<ArchivedState & { skipped: number }> {
    const { folder, config, state } = this
    try {
      this.spool.write(this.writer.end())
      await writeWhole(join(folder, ARCHIVE_NAMES.format2), async (write) => {
        for await (const chunk of packItems(this.counted())) write(chunk)
      })
    } finally {
      this.spool.close()
    }
    await writeWhole(join(folder, BACKUP_HEADER), (write) => write(`${stringifyExactJson({ config, state }, 2)}\n`))
    return { ...state, skipped: this.skipped }
  }

  private async *counted(): AsyncGenerator<ArchiveItem> {
    for await (const item of this.spool.items())
      yield item.kind === 'state' ? { kind: 'state', state: this.state } : item
  }
}
