"""Trains the estimate of clipped light. docs/lens.md gives the recipe.

A scene is part of an HDR panorama at a random exposure, with drawn lamps, or with drawn shirts,
paper and lettering, which clip and must not glow. A camera gives it a shoulder, sharpening, noise,
4:2:0 and compression. The loss is the error in the blurred picture. A frame is drawn with no memory
of the last, so a second loss holds two frames of a drifting, wavering scene to one answer.

The shipped weights had 21 minutes, and then 20 more at half the rate. The loss and the mix of
scenes were adjusted on the way, so this recipe will not repeat them exactly.

They saw these panoramas at 1024x512. All are by Poly Haven's photographers
(polyhaven.com/hdris), under CC0. Each is listed under the GitHub repository that our copy came
from. Those with a star were held out.

gkjohnson/3d-demo-data: aerodynamics_workshop, aristea_wreck_puresky, autoshop_01*,
    blocky_photo_studio*, brown_photostudio_01, brown_photostudio_02, brown_photostudio_06,
    brown_photostudio_07*, chinese_garden, christmas_photo_studio_07, circus_arena, dancing_hall,
    drachenfels_cellar, hilly_terrain_01, kloppenheim_05, leadenhall_market, modern_buildings_2,
    narrow_moonlit_road, noon_grass, peppermint_powerplant, phalzer_forest_01, rainforest_trail,
    sepulchral_chapel_rotunda, st_peters_square_night*, studio_small_05, thatch_chapel, vestibule
Tresjs/assets: abandoned_games_room_02*, canary_wharf, mossy_forest*, outdoor_umbrellas,
    poly_haven_studio, satara_night, shanghai_bund, small_hangar_01, snowy_forest_path_01
0beqz/realism-effects: blue_grotto, cave_wall, crystal_falls, future_parking, quarry_02,
    snowy_field, spree_bank*, studio_small_08, vintage_measuring_lab
vis-prime/explore-vanilla-drei: dry_cracked_lake, kloppenheim_02, old_hall*, round_platform,
    skidpan, ulmer_muenster, wide_street_01, wide_street_02
threlte/threlte: blouberg_sunrise_2, industrial_sunset_puresky, kloofendal_43d_clear_puresky,
    mpumalanga_veld_puresky, shanghai_riverside
DassaultSystemes-Technology/dspbr-pt: artist_workshop, photo_studio_01, royal_esplanade
bhouston/hdrify: pedestrian_overpass, quarry_01
auraoneai/aura3d: autumn_field_puresky, kloppenheim_06_puresky
pmndrs/assets: kloofendal_overcast

Scenes also use three photographs that come with scikit-image: the astronaut (NASA, public domain),
the cat (Stefan van der Walt, CC0) and the coffee (Rachel Michetti, CC0). The panoramas in Blender's
studio lights and in pmndrs/drei-assets are kept for scoring: train on none of them.

May import `models`, and the rest of `training`.
"""
