"""From what users pass to checked values, errors and warnings."""

from ._arrays import as_rows, check_finite, check_input, check_offsets
from ._columns import (
    as_array,
    as_column,
    as_numbers,
    as_objects,
    as_text,
    check_sample_weight,
    encode_values,
    is_bfloat16,
    of_each_sample,
)
from ._containers import (
    is_graph_object,
    precision_of,
    rounding_of,
    unwrap,
    unwrap_features,
)
from ._parameters import (
    check_exact_order_fits,
    check_graph_fits,
    check_integer,
    check_n_clusters,
    check_n_samples,
    check_number,
    check_option,
    draw_seed,
    is_auto,
)
from ._precomputed import (
    PRECOMPUTED,
    check_distances,
    check_new_distances,
    check_not_negative,
    check_square,
    omitted_triangle,
    take_block,
    warn_of_distances,
)
from ._warnings import InputWarning, warn
