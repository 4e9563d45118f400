// Compare each form of the tile that this processor runs with plain loops, bit for bit.
#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <random>
#include <vector>

#include "code_tile_forms.hpp"

using namespace graphhac;

static std::mt19937 generator(0);

static float draw_share() { return (1 + generator() % 1000) / 1000.0f; }

// These are the rules of code_tile.hpp.
static bool obeys_rules(const int8_t* run, int length) {
    int squares[2] = {0, 0};
    for (int pair = 0; pair < length / 2; ++pair) {
        const int first = run[2 * pair];
        const int second = run[2 * pair + 1];
        if (std::abs(first + second) > 128) return false;
        squares[pair % 2] += first * first + second * second;
    }
    return std::max(squares[0], squares[1]) <= 181 * 181;
}

// The codes are as large as the rules allow. Those of one sign give the largest products.
static std::vector<int8_t> draw_code(int width) {
    std::vector<int8_t> code(width);
    const int kind = generator() % 4;
    const int sign = generator() % 2 ? 1 : -1;
    for (int column = 0; column < width; ++column) {
        if (kind == 0) code[column] = int(generator() % 255) - 127;
        if (kind == 1) code[column] = sign * 127;
        if (kind == 2) code[column] = column % 8 == 0 && column % 32 < 16 ? sign * 127 : 0;
        if (kind == 3) code[column] = column % 32 < 2 ? (column % 2 ? -sign : sign) * 127 : 0;
    }
    for (int start = 0; start < width; start += RUN_COLUMNS) {
        int8_t* run = code.data() + start;
        const int length = std::min(RUN_COLUMNS, width - start);
        while (!obeys_rules(run, length)) {
            for (int column = 0; column < length; ++column) run[column] = run[column] * 63 / 64;
        }
    }
    return code;
}

static int32_t product_of(const int8_t* first, const int8_t* second, int width) {
    int32_t product = 0;
    for (int column = 0; column < width; ++column) product += first[column] * second[column];
    return product;
}

// The radii are near the distances, so that some pairs are marked and others are not.
static EncodedPoint draw_point(const std::vector<int8_t>& code) {
    const float step = 0.5f + draw_share();
    const float square = step * step * product_of(code.data(), code.data(), int(code.size()));
    int32_t total = 0;
    for (int8_t value : code) total += value;
    const float length = std::sqrt(square);
    return {code.data(), {step, square, length / 100, total}, 2 * length * draw_share()};
}

static void multiply_floats(const float* firsts, int n_firsts, const float* seconds,
                            int n_seconds, int length, int stride, float* products) {
    for (int first = 0; first < n_firsts; ++first) {
        for (int second = 0; second < n_seconds; ++second) {
            float sum = 0;
            for (int column = 0; column < length; ++column) {
                sum += firsts[first * stride + column] * seconds[second * stride + column];
            }
            products[first * n_seconds + second] = sum;
        }
    }
}

static int count_wrong_pairs(const Tile& tile, const EncodedPoint* members) {
    const int n_members = tile.n_panels * PANEL_MEMBERS;
    int n_wrong = 0;
    for (int pair = 0; pair < tile.n_queries * n_members; ++pair) {
        const EncodedPoint& query = tile.queries[pair / n_members];
        const EncodedPoint& member = members[pair % n_members];
        const float product = float(product_of(query.code, member.code, tile.width));
        const float steps = 2 * query.scale.step * member.scale.step;
        const float square = query.scale.square + member.scale.square - steps * product;
        const float errors = query.scale.error + member.scale.error;
        const float reach = std::max(query.radius, member.radius) + errors;
        const bool is_marked = (tile.marks[pair / PANEL_MEMBERS] >> pair % PANEL_MEMBERS) & 1;
        n_wrong += tile.squares[pair] != square || is_marked != (square <= reach * reach);
    }
    return n_wrong;
}

static int check_tile(const TileForm& form, int width, int n_queries, int n_panels) {
    const int n_members = n_panels * PANEL_MEMBERS;
    std::vector<std::vector<int8_t>> codes(n_queries + n_members);
    std::vector<EncodedPoint> points;
    for (std::vector<int8_t>& code : codes) {
        code = draw_code(width);
        points.push_back(draw_point(code));
    }

    const EncodedPoint* members = points.data() + n_queries;
    std::vector<uint8_t> panels(n_members * width * form.value_bytes);
    std::vector<PanelScales> scales(n_panels);
    for (int member = 0; member < n_members; ++member) {
        PanelScales& panel = scales[member / PANEL_MEMBERS];
        const int lane = member % PANEL_MEMBERS;
        form.pack(members[member].code, width, member, panels.data());
        panel.steps[lane] = members[member].scale.step;
        panel.squares[lane] = members[member].scale.square;
        panel.errors[lane] = members[member].scale.error;
        panel.radii[lane] = members[member].radius;
    }

    std::vector<float> squares(n_queries * n_members);
    std::vector<uint32_t> marks(n_queries * n_panels);
    std::vector<int32_t> query_words(n_queries * (width / RUN_COLUMNS + 1));
    std::vector<float> query_values(n_queries * width);
    std::vector<int32_t> products(squares.size());
    const Tile tile = {
        width, points.data(), n_queries, panels.data(), scales.data(), n_panels,
        squares.data(), marks.data(), query_words.data(), multiply_floats,
        query_values.data(), products.data(),
    };
    form.compare(tile);
    const int n_wrong = count_wrong_pairs(tile, members);
    for (int query = 0; query < n_queries; ++query) {
        points[query].radius /= 2;
        form.mark(tile, query);
    }
    return n_wrong + count_wrong_pairs(tile, members);
}

int main() {
    bool are_all_right = true;
    for (const TileForm& form : TILE_FORMS) {
        if (!form.is_supported()) continue;
        int n_wrong = 0;
        // The widths end within a run and at its end; the counts leave every kind of block.
        for (int width : {4, 8, 32, 40, 256, 1032, 4096}) {
            for (int n_queries : {1, 7, 23}) {
                n_wrong += check_tile(form, width, n_queries, 1 + n_queries % 3);
            }
        }
        std::printf("%s: %d wrong\n", form.name, n_wrong);
        are_all_right &= n_wrong == 0;
    }
    return are_all_right ? 0 : 1;
}
