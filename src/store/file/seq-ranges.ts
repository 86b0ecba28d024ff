export type SeqRange = [first: number, last: number]

/** What is left of some ranges, which are in order, without others, given as first and last in turn in any order. */
export function withoutRanges(ranges: SeqRange[], others: number[]): SeqRange[] {
  const overlaps = ranges.map((): SeqRange[] => [])
  for (let at = 0; at < others.length; at += 2) {
    let index = 0
    for (let high = ranges.length; index < high;) {
      const middle = (index + high) >> 1
      if (ranges[middle][1] < others[at]) index = middle + 1
      else high = middle
    }
    for (; index < ranges.length && ranges[index][0] <= others[at + 1]; index++) {
      overlaps[index].push([others[at], others[at + 1]])
    }
  }
  return ranges.flatMap(([first, last], index) => {
    const left: SeqRange[] = []
    for (const [from, to] of overlaps[index].sort((a, b) => a[0] - b[0])) {
      if (from > first) left.push([first, from - 1])
      first = Math.max(first, to + 1)
    }
    return first <= last ? [...left, [first, last]] : left
  })
}

export function countSeqs(ranges: SeqRange[]): number {
  return ranges.reduce((sum, [first, last]) => sum + last - first + 1, 0)
}

export function listSeqs(ranges: SeqRange[], limit: number): number[] {
  const seqs: number[] = []
  for (const [first, last] of ranges) for (let seq = first; seq <= last && seqs.length < limit; seq++) seqs.push(seq)
  return seqs
}

/** Such as `4, 17-20`, cut short if there are many. */
export function describeRanges(ranges: SeqRange[]): string {
  const shown = ranges.slice(0, 10).map(([first, last]) => (first === last ? `${first}` : `${first}-${last}`))
  return shown.join(', ') + (ranges.length > shown.length ? ', …' : '')
}
