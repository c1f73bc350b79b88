import { createContext } from 'preact';
import { useContext } from 'preact/hooks';
import type { GeneralAbilities, WhoAmIResponse } from '../../../gen/rest.js';

/** Who is signed in, and what the server says they may do. */
export interface Viewer extends WhoAmIResponse {
  may: GeneralAbilities;
}

export const ViewerContext = createContext<Viewer | undefined>(undefined);

export const useViewer = (): Viewer => useContext(ViewerContext) as Viewer;
