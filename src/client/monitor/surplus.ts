export interface Crowd<Client> {
  /** All of a server's clients that count towards its load. */
  size: number
  /** Those that may be disconnected, the best first. */
  movable: Client[]
}

/** The clients by which servers are above an even share, taken from each server in turn. */
export function surplusOf<Client>(crowds: Crowd<Client>[]): Client[] {
  const share = Math.ceil(crowds.reduce((sum, { size }) => sum + size, 0) / crowds.length)
  return crowds
    .flatMap(({ size, movable }) =>
      movable.slice(0, Math.max(size - share, 0)).map((client, rank) => ({ client, rank })),
    )
    .sort((one, other) => one.rank - other.rank)
    .map(({ client }) => client)
}
