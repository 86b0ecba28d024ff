import type { Journal, Journals } from '../../store/state/journal.js'
import { streamIdentity } from './source-header.js'

const JOURNAL_PREFIX = 'source '
/**
 * The journal's only kind of entry: a sequence. The origin's identity is in the journal's meta, or, in the stores of
 * midge 0.1, follows from a time of creation as the entry's second number.
 */
const POSITION = 1

export interface SavedPosition {
  origin: string
  seq: number
  identity: string
}

/** How far a stream has got in one origin. It is in the stream's own log, so nothing is skipped or taken twice. */
export class Position {
  private takenSeq: number
  private originIdentity: string
  private readonly journal: Journal

  constructor(journals: Journals, origin: string) {
    const name = JOURNAL_PREFIX + origin
    this.journal = journals.get(name) ?? journals.create(name, {})
    const { seq, identity } = read(this.journal)
    this.takenSeq = seq
    this.originIdentity = identity
    this.journal.attach(
      () => {},
      (write) => write(POSITION, this.takenSeq, 0, 0, 0),
    )
    if (identity !== '' && identityOf(this.journal) === undefined) this.identify(identity)
  }

  /** The origin's last sequence that was taken; 0 before the first. */
  get seq(): number {
    return this.takenSeq
  }

  /** Empty until the origin has said. */
  get identity(): string {
    return this.originIdentity
  }

  moveTo(seq: number): void {
    this.takenSeq = seq
    this.journal.append(POSITION, seq)
  }

  identify(identity: string): void {
    this.originIdentity = identity
    this.journal.setMeta({ identity })
  }
}

export function savePositions(journals: Journals): SavedPosition[] {
  const own = journals.list().filter(({ name }) => name.startsWith(JOURNAL_PREFIX))
  return own.map((journal) => ({ origin: journal.name.slice(JOURNAL_PREFIX.length), ...read(journal) }))
}

export function restorePosition(journals: Journals, { origin, seq, identity }: SavedPosition): void {
  journals.create(JOURNAL_PREFIX + origin, { identity }).fill((write) => write(POSITION, seq, 0, 0, 0))
}

function identityOf({ meta }: Journal): string | undefined {
  return (meta as { identity?: string } | null)?.identity
}

function read(journal: Journal): Omit<SavedPosition, 'origin'> {
  let [seq, createdUs] = [0, 0]
  journal.replay((_kind, entrySeq, entryCreatedUs) => ([seq, createdUs] = [entrySeq, entryCreatedUs]))
  return { seq, identity: identityOf(journal) ?? (createdUs > 0 ? streamIdentity(createdUs) : '') }
}
