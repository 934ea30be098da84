export const SHELLS = ['bash', 'zsh'];
