// The loops of a vector form of the tile, which code_tile_forms.hpp includes once for each.
//
// They cannot be a template, since compilers take the instructions that a function may use
// from an attribute, which is GRAPHHAC_TARGET here. The form has defined:
// - the types Integers and Floats, which have LANES lanes, and their operations;
// - QUERIES and VECTORS, the sides of a block of sums that stays in the registers;
// - OFFSET, which is added to a member's integers if the instruction needs them unsigned;
// - GRAPHHAC_SHORT_SUMS, if `add_products` keeps two sums of 16 bits in each lane.

// The members of a block. Their codes are stored together, one group of columns after the
// other, so that a vector holds the same group of LANES members.
constexpr int BLOCK_MEMBERS = VECTORS * LANES;
constexpr int GROUP_BYTES = BLOCK_MEMBERS * GROUP_COLUMNS;

inline void pack(const int8_t* code, int width, int64_t member, uint8_t* panels) {
    const int64_t lane = member % BLOCK_MEMBERS;
    uint8_t* target = panels + (member - lane) * width + lane * GROUP_COLUMNS;
    for (int column = 0; column < width; column += GROUP_COLUMNS) {
        // To add 128 to a byte is to flip its highest bit.
        const uint32_t group = read_group(code + column) ^ (OFFSET * 0x01010101u);
        memcpy(target, &group, GROUP_COLUMNS);
        target += GROUP_BYTES;
    }
}

GRAPHHAC_TARGET GRAPHHAC_INLINE Floats to_squares(const EncodedPoint& query,
                                                  const PanelScales& members, int lane,
                                                  Integers products) {
    const Floats steps = multiply(repeat(2 * query.scale.step), load(members.steps + lane));
    const Floats lengths = add(repeat(query.scale.square), load(members.squares + lane));
    return subtract(lengths, multiply(steps, to_floats(products)));
}

// Return the marks of LANES members, at their places in the panel's word.
GRAPHHAC_TARGET GRAPHHAC_INLINE uint32_t to_marks(const EncodedPoint& query,
                                                  const PanelScales& members, int lane,
                                                  Floats squares) {
    const Floats errors = add(repeat(query.scale.error), load(members.errors + lane));
    const Floats reach = add(larger(repeat(query.radius), load(members.radii + lane)), errors);
    return mark_at_most(squares, multiply(reach, reach)) << lane;
}

// Add the products of some columns of a block.
template <int N_QUERIES>
GRAPHHAC_TARGET GRAPHHAC_INLINE void add_columns(const EncodedPoint* queries,
                                                 const uint8_t* block, int64_t start,
                                                 int64_t stop, Integers (*sums)[VECTORS]) {
    for (int64_t column = start; column < stop; column += GROUP_COLUMNS) {
        const uint8_t* groups = block + column * BLOCK_MEMBERS;
        Integers members[VECTORS];
        GRAPHHAC_UNROLL for (int vector = 0; vector < VECTORS; ++vector) {
            members[vector] = load_bytes(groups + vector * LANES * GROUP_COLUMNS);
        }
        GRAPHHAC_UNROLL for (int query = 0; query < N_QUERIES; ++query) {
            const Integers group = repeat_bits(read_group(queries[query].code + column));
            GRAPHHAC_UNROLL for (int vector = 0; vector < VECTORS; ++vector) {
                sums[query][vector] = add_products(sums[query][vector], members[vector], group);
            }
        }
    }
}

#ifndef GRAPHHAC_SHORT_SUMS

inline void prepare(const Tile&) {}

template <int N_QUERIES>
GRAPHHAC_TARGET GRAPHHAC_INLINE void multiply_block(const Tile& tile, int first_query,
                                                    const uint8_t* block,
                                                    Integers (*sums)[VECTORS]) {
    const EncodedPoint* queries = tile.queries + first_query;
    GRAPHHAC_UNROLL for (int query = 0; query < N_QUERIES; ++query) {
        // This start takes the members' offset out again. Sums may wrap around on the way.
        const uint32_t start = 0 - OFFSET * uint32_t(queries[query].scale.total);
        GRAPHHAC_UNROLL for (int vector = 0; vector < VECTORS; ++vector) {
            sums[query][vector] = repeat_bits(start);
        }
    }
    add_columns<N_QUERIES>(queries, block, 0, tile.width, sums);
}

#else

// Short sums hold only one run, and are then added to long ones.

inline int count_runs(const Tile& tile) { return (tile.width + RUN_COLUMNS - 1) / RUN_COLUMNS; }

GRAPHHAC_TARGET inline void prepare(const Tile& tile) {
    int32_t* starts = tile.query_words;
    for (int query = 0; query < tile.n_queries; ++query) {
        for (int column = 0; column < tile.width; column += RUN_COLUMNS) {
            *starts++ = start_of_run(tile.queries[query].code + column, tile.width - column);
        }
    }
}

template <int N_QUERIES>
GRAPHHAC_TARGET GRAPHHAC_INLINE void multiply_block(const Tile& tile, int first_query,
                                                    const uint8_t* block,
                                                    Integers (*sums)[VECTORS]) {
    const int64_t n_runs = count_runs(tile);
    const int32_t* starts = tile.query_words + first_query * n_runs;
    GRAPHHAC_UNROLL for (int query = 0; query < N_QUERIES; ++query) {
        GRAPHHAC_UNROLL for (int vector = 0; vector < VECTORS; ++vector) {
            sums[query][vector] = repeat_bits(0);
        }
    }
    for (int64_t run = 0; run < n_runs; ++run) {
        const int64_t start = run * RUN_COLUMNS;
        const int64_t stop = run + 1 < n_runs ? start + RUN_COLUMNS : tile.width;
        Integers halves[N_QUERIES][VECTORS];
        GRAPHHAC_UNROLL for (int query = 0; query < N_QUERIES; ++query) {
            GRAPHHAC_UNROLL for (int vector = 0; vector < VECTORS; ++vector) {
                halves[query][vector] = repeat_bits(starts[query * n_runs + run]);
            }
        }
        add_columns<N_QUERIES>(tile.queries + first_query, block, start, stop, halves);
        GRAPHHAC_UNROLL for (int query = 0; query < N_QUERIES; ++query) {
            GRAPHHAC_UNROLL for (int vector = 0; vector < VECTORS; ++vector) {
                sums[query][vector] = add_halves(sums[query][vector], halves[query][vector]);
            }
        }
    }
}

#endif

template <int N_QUERIES>
GRAPHHAC_TARGET GRAPHHAC_INLINE void compare_block(const Tile& tile, int first_query,
                                                   int first_member) {
    const EncodedPoint* queries = tile.queries + first_query;
    const uint8_t* block = tile.panels + int64_t(first_member) * tile.width;
    Integers sums[N_QUERIES][VECTORS];
    multiply_block<N_QUERIES>(tile, first_query, block, sums);

    const int panel = first_member / PANEL_MEMBERS;
    const int first_lane = first_member % PANEL_MEMBERS;
    const PanelScales& scales = tile.scales[panel];
    GRAPHHAC_UNROLL for (int query = 0; query < N_QUERIES; ++query) {
        const int64_t word = int64_t(first_query + query) * tile.n_panels + panel;
        const EncodedPoint point = queries[query];  // a copy cannot alias the results
        uint32_t marks = first_lane == 0 ? 0 : tile.marks[word];
        GRAPHHAC_UNROLL for (int vector = 0; vector < VECTORS; ++vector) {
            const int lane = first_lane + vector * LANES;
            const Floats squares = to_squares(point, scales, lane, sums[query][vector]);
            store(tile.squares + word * PANEL_MEMBERS + lane, squares);
            marks |= to_marks(point, scales, lane, squares);
        }
        tile.marks[word] = marks;
    }
}

// Take the queries from this one on, and those that are left over in ever smaller blocks.
template <int N_QUERIES>
GRAPHHAC_TARGET void compare_from(const Tile tile, int query) {
    for (; query + N_QUERIES <= tile.n_queries; query += N_QUERIES) {
        for (int member = 0; member < tile.n_panels * PANEL_MEMBERS; member += BLOCK_MEMBERS) {
            compare_block<N_QUERIES>(tile, query, member);
        }
    }
    if constexpr (N_QUERIES > 1) compare_from<N_QUERIES / 2>(tile, query);
}

inline void compare(const Tile& tile) {
    prepare(tile);
    compare_from<QUERIES>(tile, 0);
}

GRAPHHAC_TARGET inline void mark(const Tile& tile, int query) {
    const EncodedPoint point = tile.queries[query];
    for (int panel = 0; panel < tile.n_panels; ++panel) {
        const int64_t word = int64_t(query) * tile.n_panels + panel;
        const float* squares = tile.squares + word * PANEL_MEMBERS;
        uint32_t marks = 0;
        for (int lane = 0; lane < PANEL_MEMBERS; lane += LANES) {
            marks |= to_marks(point, tile.scales[panel], lane, load(squares + lane));
        }
        tile.marks[word] = marks;
    }
}
