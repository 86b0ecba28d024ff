/**
 * Durations in Go's own spelling, which headers, naks and error texts use on the wire. The friendlier spellings in
 * timers/duration.ts would accept `1d`, which nats-server refuses, and write `1m` where it writes `1m0s`.
 */

const UNIT_NS: Record<string, number> = { ns: 1, us: 1e3, µs: 1e3, μs: 1e3, ms: 1e6, s: 1e9, m: 60e9, h: 3600e9 }
const TERM = /(\d+(?:\.\d*)?|\.\d+)(ns|[uµμm]?s|m|h)/gy

/** Nanoseconds, or undefined if Go would not read it. */
export function parseGoDuration(text: string): number | undefined {
  const unsigned = text.replace(/^[+-]/, '')
  if (unsigned === '0') return 0
  let totalNs = 0
  let length = 0
  for (const [term, amount, unit] of unsigned.matchAll(TERM)) {
    totalNs += Number(amount) * UNIT_NS[unit]
    length += term.length
  }
  if (length === 0 || length < unsigned.length || totalNs > 2 ** 63) return undefined
  return text.startsWith('-') ? -totalNs : totalNs
}

export function formatGoDuration(durationNs: number): string {
  if (durationNs > 0 && durationNs < UNIT_NS.s) {
    const unit = ['ms', 'µs'].find((candidate) => durationNs >= UNIT_NS[candidate]) ?? 'ns'
    return `${durationNs / UNIT_NS[unit]}${unit}`
  }
  const hours = Math.floor(durationNs / UNIT_NS.h)
  const minutes = Math.floor((durationNs % UNIT_NS.h) / UNIT_NS.m)
  const seconds = `${(durationNs % UNIT_NS.m) / UNIT_NS.s}s`
  if (hours > 0) return `${hours}h${minutes}m${seconds}`
  return minutes > 0 ? `${minutes}m${seconds}` : seconds
}
