import { appendFileSync, createReadStream, mkdirSync, readdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'

import { storedSize } from '../../client/jetstream/edit-losses.js'
import type { StreamSettings } from '../../client/jetstream/streams.js'
import { Failure } from '../../failure.js'
import { stringifyExactJson } from '../../protocol/api/exact-json.js'
import type { ArchivedState } from '../../protocol/backup/archive.js'
import { ArchiveReader } from '../../protocol/backup/archive-reader.js'
import { ArchiveWriter } from '../../protocol/backup/archive-writer.js'
import { FrameReader } from '../../protocol/backup/s2-frames.js'
import { encodeHeaders } from '../../protocol/headers.js'
import { ZERO_TIME } from '../../protocol/timestamp.js'
import { writeWhole, writing } from '../jetstream/output-file.js'
import type { ShownMessage } from '../messaging/message.js'
import { BACKUP_HEADER } from '../transfer/backup-folder.js'

const ARCHIVE = 'stream.arc.s2'

function timeNsOf(time: string): bigint {
  const [, seconds, fraction = ''] = /^(.*?)(?:\.(\d+))?Z$/.exec(time) ?? []
  return BigInt(Date.parse(`${seconds}Z`)) * 1_000_000n + BigInt(fraction.padEnd(9, '0'))
}

/** What `sub --backup` receives, as a backup in format 2. The counts come first in one, so it is written twice. */
export class Recording {
  private readonly spool: string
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
    this.spool = join(folder, `${ARCHIVE}.part`)
    this.writer.add({ kind: 'state', state: this.state })
  }

  add({ subject, headers, data, stored, receivedAtMs }: ShownMessage): void {
    const { state } = this
    const { seq, time } = (this.keepsPlaces && stored) || {
      seq: state.last_seq + 1,
      time: new Date(receivedAtMs).toISOString(),
    }
    if (seq <= state.last_seq) return void this.skipped++
    const head = Buffer.from(headers.length > 0 ? encodeHeaders(headers) : '')
    const body = Buffer.concat([head, data])
    this.append(
      this.writer.add({ kind: 'message', subject, seq, timeNs: timeNsOf(time), body, headerSize: head.length }),
    )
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
    this.append(this.writer.end())
    await writeWhole(join(folder, ARCHIVE), async (write) => {
      const [frames, reader, writer] = [new FrameReader(), new ArchiveReader(), new ArchiveWriter()]
      for await (const chunk of createReadStream(this.spool)) {
        for (const data of frames.read(chunk)) {
          for (const item of reader.read(data)) {
            const bytes = writer.add(item.kind === 'state' ? { kind: 'state', state } : item)
            if (bytes) write(bytes)
          }
        }
      }
      write(writer.end())
    })
    await writeWhole(join(folder, BACKUP_HEADER), (write) => write(`${stringifyExactJson({ config, state }, 2)}\n`))
    rmSync(this.spool)
    return { ...state, skipped: this.skipped }
  }

  private append(bytes: Buffer | undefined): void {
    if (bytes) writing(this.spool, () => appendFileSync(this.spool, bytes))
  }
}
