/** A midge command that can be pasted into a shell or the REPL, whatever the names in it hold. */
export function commandLine(...words: (string | number)[]): string {
  const quote = (word: string): string => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`)
  return ['midge', ...words.map((word) => quote(String(word)))].join(' ')
}
