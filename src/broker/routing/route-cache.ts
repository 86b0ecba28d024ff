import type { MessageView } from '../../protocol/message.js'
import { NO_ROUTE, type Route } from './route.js'
import type { Router } from './router.js'

const SUBJECT_SIZE_MAX = 64
/** After this many misses in a row the subjects are evidently all different, as those of acks and replies are. */
const MISSES_MAX = 4
const RETRY_AFTER = 64

/** Remembers a publisher's last route. One entry is enough: a miss only walks the trie, which makes no garbage. */
export class RouteCache {
  private readonly subject = new Uint8Array(SUBJECT_SIZE_MAX)
  private subjectSize = -1
  private generation = -1
  private route = NO_ROUTE
  private misses = 0

  constructor(readonly router: Router) {}

  lookUp({ bytes, subjectStart, subjectEnd }: MessageView): Route {
    const { subject, router } = this
    const size = subjectEnd - subjectStart
    if (this.misses >= MISSES_MAX || size > SUBJECT_SIZE_MAX) {
      this.misses = (this.misses + 1) % RETRY_AFTER
      return router.match(bytes, subjectStart, subjectEnd)
    }

    let index = 0
    while (index < size && subject[index] === bytes[subjectStart + index]) index++
    if (index === size && size === this.subjectSize && this.generation === router.generation) {
      this.misses = 0
      return this.route
    }

    this.misses++
    for (; index < size; index++) subject[index] = bytes[subjectStart + index]
    this.subjectSize = size
    this.generation = router.generation
    return (this.route = router.match(bytes, subjectStart, subjectEnd))
  }
}
