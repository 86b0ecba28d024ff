/** What a format's library does. A value may hold bigints. */
export interface Format {
  /** Completes "The body is not …". */
  name: string
  read(data: Uint8Array): unknown
  write(value: unknown): Uint8Array
}
