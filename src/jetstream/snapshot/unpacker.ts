/** Fills an empty log from what a snapshot's frames held. If either method throws, the log is to be deleted. */
export interface Unpacker {
  write(data: Buffer): void
  /** Gives the log its definition. */
  finish(): void
}
