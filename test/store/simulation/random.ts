/** Numbers that a seed decides (a Weyl sequence through a 32-bit mixer). */
export class Random {
  private state

  constructor(seed) {
    this.state = Math.imul(seed, 0x2c1b3c6d)
  }

  fraction() {
    let value = (this.state = (this.state + 0x9e3779b9) | 0)
    value = Math.imul(value ^ (value >>> 16), 0x21f0aaad)
    value = Math.imul(value ^ (value >>> 15), 0x735a2d97)
    return ((value ^ (value >>> 15)) >>> 0) / 2 ** 32
  }

  /** From `low` to `high`, both included. */
  between(low, high) {
    return low + Math.floor(this.fraction() * (high - low + 1))
  }

  chance(probability) {
    return this.fraction() < probability
  }

  pick(items) {
    return items[this.between(0, items.length - 1)]
  }

  /** One of the keys, each as likely as its value says. */
  weighted(weights) {
    const entries = Object.entries(weights)
    let left = this.fraction() * entries.reduce((sum, [, weight]) => sum + weight, 0)
    return entries.find(([, weight]) => (left -= weight) < 0)[0]
  }
}
