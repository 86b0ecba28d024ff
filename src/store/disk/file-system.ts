export interface FileFacts {
  size: number
  modifiedMs: number
}

/**
 * All that the store asks of a disk. Files are named by path, and descriptors are the implementation's business.
 * Failures carry the system's `code`. Nothing is durable until it is synced: a file's bytes by `syncFile`, and its
 * name, new, changed or gone, by `syncFolder`.
 */
export interface FileSystem {
  /** Keeps other brokers out of a folder until the returned function is called or this process dies. */
  lock(folder: string): Promise<() => Promise<void>>
  /** Makes any missing parents too. */
  makeFolder(path: string): void
  list(folder: string): string[]
  /** Undefined if there is no such file. */
  stat(path: string): FileFacts | undefined
  /** Bytes that can still be written; Infinity if that cannot be known. */
  freeBytes(folder: string): number
  /** Makes an empty file, in place of any that is there. */
  create(path: string): void
  /** Fills `target[start, end)` from a position. Returns how many bytes there were. */
  read(path: string, target: Uint8Array, start: number, end: number, position: number): number
  /** Writes all of `source[start, end)` at a position, or throws having written any part of it. */
  write(path: string, source: Uint8Array, start: number, end: number, position: number): void
  truncate(path: string, size: number): void
  rename(from: string, to: string): void
  /** Removes a file, or a folder with all that is in it. It need not exist. */
  remove(path: string): Promise<void>
  /** Resolves with the milliseconds that it took. */
  syncFile(path: string): Promise<number>
  /** The same, while the event loop waits. */
  syncFileInPlace(path: string): number
  syncFolder(path: string): Promise<void>
  /** Lets go of whatever is held open. */
  close(): void
}
