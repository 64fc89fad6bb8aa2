// A coverage's page. The form holds the choice, and each module follows it on its own.

import * as address from "./address.js";
import { showArea } from "./area.js";
import { offerDownload } from "./download.js";
import { offerDrawing } from "./drawing.js";
import { followChoices } from "./estimate.js";
import { showCoverage } from "./layer.js";
import { makeMap } from "./map.js";
import { guideOptions } from "./options.js";
import { showPointer } from "./pointer.js";
import { offerStatistics } from "./statistics.js";
import { addSliders } from "./steps.js";
import { offerValues } from "./values.js";

address.restore();
guideOptions();
addSliders();

const map = makeMap();
showCoverage(map);
showPointer(map);
showArea(map);
offerValues(map, offerDrawing(map));

offerDownload();
offerStatistics();
followChoices();
