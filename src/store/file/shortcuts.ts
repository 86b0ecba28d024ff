import { nextTurn } from '../../timers/native.js'
import { succeeds } from '../disk/disk.js'
import type { LogContents } from '../state/contents.js'
import type { LogFolder } from './log-folder.js'
import type { Segment } from './segment.js'
import { encodeIndex, gatherState } from './segment-index.js'
import { encodeSpare, writeSpare } from './spare-definition.js'

/** Keeps the files that only repeat the log up to date: the segments' indexes and the spare definition. */
export class Shortcuts {
  constructor(
    private readonly folder: LogFolder,
    private readonly contents: Pick<LogContents<Segment>, 'entries' | 'definition'>,
    /** Neither may say anything that the log has not synced. */
    private readonly log: { sync(): Promise<void> },
    private spareIsStale: boolean,
  ) {}

  get isStale(): boolean {
    return this.spareIsStale || this.folder.segments.some(needsIndex)
  }

  noteNewDefinition(): void {
    this.spareIsStale = true
  }

  async refresh(): Promise<void> {
    await this.writeIndexes()
    if (this.spareIsStale) await this.writeSpare()
  }

  private async writeIndexes(): Promise<void> {
    const { folder } = this
    for (const segment of folder.segments.filter(needsIndex)) {
      const index = encodeIndex(this.contents.entries, folder.salt, segment, await gatherState(folder, segment))
      await this.log.sync()
      // Without it the next start is slower, and no worse.
      succeeds(() => folder.disk.writeWhole(segment.indexPath, index))
      segment.indexed = true
      await nextTurn()
    }
  }

  private async writeSpare(): Promise<void> {
    const { folder, contents } = this
    const { definition } = contents
    await this.log.sync()
    await writeSpare(folder.disk, folder.path, encodeSpare(definition, folder.salt))
    this.spareIsStale = definition !== contents.definition
  }
}

function needsIndex({ indexed, buffer, damaged }: Segment): boolean {
  return !indexed && buffer === undefined && !damaged
}
