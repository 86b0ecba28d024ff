import type { MessageView } from '../../protocol/message.js'
import { SubjectTransform, TransformError } from '../../protocol/subject-transform.js'
import { SubjectTrie } from '../../protocol/subject-trie.js'
import type { MappingSettings } from '../config/security-settings.js'

/** What `map` gives for a message that is to be dropped. */
export const LOST = ''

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

  /** The subject that a message goes to instead of its own, if any, or `LOST`. */
  map(message: MessageView): string | undefined {
    const count = this.trie.match(message.bytes, message.subjectStart, message.subjectEnd, this.found)
    if (count === 0) return undefined
    let mapping = this.found[0]
    for (let index = 1; index < count; index++) if (this.found[index].rank < mapping.rank) mapping = this.found[index]
    const draw = Math.random() * 100
    const destination = mapping.destinations.find(({ upTo }) => draw < upTo)
    return !destination && mapping.isLossy ? LOST : destination?.transform?.apply(message.subject())
  }
}
