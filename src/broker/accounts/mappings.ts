import type { MessageView } from '../../protocol/message.js'
import { SubjectMemo } from '../../protocol/subject-memo.js'
import { SubjectTransform, TransformError } from '../../protocol/subject-transform.js'
import { SubjectTrie } from '../../protocol/subject-trie.js'
import type { MappingSettings } from '../config/security-settings.js'
import { Frame } from '../routing/frame.js'

/** What `map` gives for a message that is to be dropped. */
export const LOST = Symbol('lost')
const REMEMBERED_SUBJECTS_MAX = 256

interface Mapping {
  rank: number
  /** A source that is among its own destinations loses the weight that is left over, to simulate a bad network. */
  isLossy: boolean
  /** `upTo` is the running total of the weights. No transform means the subject stays as it is. */
  destinations: { transform: SubjectTransform | undefined; upTo: number }[]
}

/** An account's subject mappings. Where several sources match, the first one listed applies. */
export class SubjectMappings {
  private readonly trie = new SubjectTrie<Mapping>()
  private readonly found: Mapping[] = []
  private readonly recent = new SubjectMemo(REMEMBERED_SUBJECTS_MAX, (bytes, start, end) =>
    this.find(bytes, start, end),
  )

  /** Destinations for the named cluster replace those for none. Throws a TransformError, whichever cluster it concerns. */
  constructor(
    readonly settings: MappingSettings[],
    clusterName: string = '',
  ) {
    for (const [rank, { source, destinations }] of settings.entries()) {
      const byCluster = new Map<string, Mapping['destinations']>()
      for (const { subject, weight, cluster = '' } of destinations) {
        const group = byCluster.get(cluster) ?? []
        const upTo = (group.at(-1)?.upTo ?? 0) + weight
        if (upTo > 100) throw new TransformError(`the weights for ${source} add up to more than 100`)
        group.push({ transform: subject === source ? undefined : new SubjectTransform(source, subject), upTo })
        byCluster.set(cluster, group)
      }
      const weighted = byCluster.get(clusterName) ?? byCluster.get('') ?? []
      const isLossy = destinations.some(({ subject }) => subject === source)
      this.trie.ensure(source, () => ({ rank, isLossy, destinations: weighted }))
    }
  }

  /** The message under the subject that it goes to instead of its own, if any, or `LOST`. The caller releases it. */
  map(message: MessageView): Frame | typeof LOST | undefined {
    const mapping = this.recent.get(message.bytes, message.subjectStart, message.subjectEnd)
    if (mapping === undefined) return undefined
    const { destinations } = mapping
    const draw = destinations.length > 0 && destinations[0].upTo === 100 ? 0 : Math.random() * 100
    let index = 0
    while (index < destinations.length && draw >= destinations[index].upTo) index++
    if (index === destinations.length) return mapping.isLossy ? LOST : undefined
    const { transform } = destinations[index]
    if (transform === undefined) return undefined
    const frame = Frame.renamed(message, transform)
    if (frame.message.subjectEnd > frame.message.subjectStart) return frame
    // A split has left nothing of the subject.
    frame.release()
    return LOST
  }

  private find(bytes: Uint8Array, start: number, end: number): Mapping | undefined {
    const count = this.trie.match(bytes, start, end, this.found)
    if (count === 0) return undefined
    let mapping = this.found[0]
    for (let index = 1; index < count; index++) if (this.found[index].rank < mapping.rank) mapping = this.found[index]
    return mapping
  }
}
