const ARITY = 4
const INITIAL_CAPACITY = 64

/**
 * A 4-ary min-heap ordered by deadline, then by ticket, so that equal deadlines keep the order they were set in.
 * The keys live in a typed array, two to an entry: sifting compares neighbours in memory and never visits an item.
 */
export class DeadlineHeap<Item> {
  private keys = new Float64Array(INITIAL_CAPACITY * 2)
  private readonly items: Item[] = []

  get size(): number {
    return this.items.length
  }

  get firstDeadline(): number {
    return this.items.length > 0 ? this.keys[0] : Infinity
  }

  get firstTicket(): number {
    return this.keys[1]
  }

  get first(): Item | undefined {
    return this.items[0]
  }

  push(item: Item, deadline: number, ticket: number): void {
    let index = this.items.length
    if (index * 2 === this.keys.length) this.resize(index * 2)
    const { keys, items } = this
    items.push(item)
    while (index > 0) {
      const parent = (index - 1) >> 2
      if (!isBefore(deadline, ticket, keys[parent * 2], keys[parent * 2 + 1])) break
      this.place(index, items[parent], keys[parent * 2], keys[parent * 2 + 1])
      index = parent
    }
    this.place(index, item, deadline, ticket)
  }

  removeFirst(): void {
    const last = this.items.length - 1
    const item = this.items.pop() as Item
    if (last > 0) this.siftDown(0, item, this.keys[last * 2], this.keys[last * 2 + 1])
    this.shrinkIfSparse()
  }

  /** Gives the first item a new key and lets it sink to its place. */
  rekeyFirst(deadline: number, ticket: number): void {
    this.siftDown(0, this.items[0], deadline, ticket)
  }

  /** Drops the entries that `keep` rejects, in linear time. */
  retain(keep: (item: Item, ticket: number) => boolean): void {
    const { keys, items } = this
    let kept = 0
    for (let index = 0; index < items.length; index++) {
      const ticket = keys[index * 2 + 1]
      if (keep(items[index], ticket)) this.place(kept++, items[index], keys[index * 2], ticket)
    }
    items.length = kept
    for (let index = (kept - 2) >> 2; index >= 0; index--) {
      this.siftDown(index, items[index], keys[index * 2], keys[index * 2 + 1])
    }
    this.shrinkIfSparse()
  }

  private siftDown(index: number, item: Item, deadline: number, ticket: number): void {
    const { keys, items } = this
    for (let child = index * ARITY + 1; child < items.length; child = index * ARITY + 1) {
      const end = Math.min(child + ARITY, items.length)
      let least = child
      for (child++; child < end; child++) {
        if (isBefore(keys[child * 2], keys[child * 2 + 1], keys[least * 2], keys[least * 2 + 1])) least = child
      }
      if (!isBefore(keys[least * 2], keys[least * 2 + 1], deadline, ticket)) break
      this.place(index, items[least], keys[least * 2], keys[least * 2 + 1])
      index = least
    }
    this.place(index, item, deadline, ticket)
  }

  private place(index: number, item: Item, deadline: number, ticket: number): void {
    this.items[index] = item
    this.keys[index * 2] = deadline
    this.keys[index * 2 + 1] = ticket
  }

  private shrinkIfSparse(): void {
    const capacity = this.keys.length / 2
    if (capacity > INITIAL_CAPACITY && this.items.length < capacity / 8) {
      this.resize(Math.max(INITIAL_CAPACITY, this.items.length * 2))
    }
  }

  private resize(capacity: number): void {
    const keys = new Float64Array(capacity * 2)
    keys.set(this.keys.subarray(0, this.items.length * 2))
    this.keys = keys
  }
}

function isBefore(deadline: number, ticket: number, otherDeadline: number, otherTicket: number): boolean {
  return deadline < otherDeadline || (deadline === otherDeadline && ticket < otherTicket)
}
