import { ByteWriter, NO_BYTES } from './bytes.js'

const SMALL_SLAB_SIZE = 4 * 1024
const LARGE_SLAB_SIZE = 128 * 1024
const NO_SLAB = new ByteWriter(NO_BYTES)

/** Shared by all connections, so that an idle one holds no memory. The last slab returned is still in the cache. */
const smallSlabs = { size: SMALL_SLAB_SIZE, freeMax: 1024, free: [] as ByteWriter[] }
const largeSlabs = { size: LARGE_SLAB_SIZE, freeMax: 96, free: [] as ByteWriter[] }

/** Bytes on their way to a socket, packed into pooled slabs. */
export class OutputBuffer {
  private current = NO_SLAB
  private readonly full: ByteWriter[] = []
  private fullSize = 0
  private busy = false

  get size(): number {
    return this.fullSize + this.current.length
  }

  /** A writer with room for at least this many bytes. It is good until the next call of any method here. */
  reserve(size: number): ByteWriter {
    return this.current.room >= size ? this.current : this.nextSlab(size)
  }

  text(text: string): void {
    this.reserve(text.length * 3).text(text)
  }

  /** Removes the oldest slabs, until they hold `sizeWanted` bytes or none is left. */
  take(sizeWanted: number = Infinity): ByteWriter[] {
    let size = 0
    let count = 0
    while (count < this.full.length && size < sizeWanted) size += this.full[count++].length
    this.fullSize -= size
    const slabs = this.full.splice(0, count)
    if (size < sizeWanted && this.current.length > 0) {
      size += this.current.length
      slabs.push(this.current)
      this.current = NO_SLAB
    }
    this.busy = size > SMALL_SLAB_SIZE / 2
    return slabs
  }

  private nextSlab(size: number): ByteWriter {
    if (this.current.length > 0) {
      this.full.push(this.current)
      this.fullSize += this.current.length
      this.busy = true
    }
    const pool = this.busy || size > SMALL_SLAB_SIZE ? largeSlabs : smallSlabs
    this.current =
      (size <= pool.size ? pool.free.pop() : undefined) ??
      new ByteWriter(Buffer.allocUnsafeSlow(Math.max(size, pool.size)))
    return this.current
  }
}

/** Returns taken slabs to the pool. Only for bytes that nothing will read again. */
export function recycleSlabs(slabs: ByteWriter[]): void {
  for (const slab of slabs) {
    const pool = slab.bytes.length === SMALL_SLAB_SIZE ? smallSlabs : largeSlabs
    slab.length = 0
    if (slab.bytes.length === pool.size && pool.free.length < pool.freeMax) pool.free.push(slab)
  }
}
