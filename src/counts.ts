/** `1,234,567`, with at most two decimals. */
export function formatCount(count: number): string {
  return String(Number(count.toFixed(2))).replace(/\d+/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ','))
}

/** `1 message`, `2,000 messages`. */
export function plural(count: number, noun: string, nouns = `${noun}s`): string {
  return `${formatCount(count)} ${count === 1 ? noun : nouns}`
}
